"""`river new` and `river show`."""

import io
import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from benchmarks.cli import options
from benchmarks.cli.operations_options import DamReading, OperationsPath
from hydro_gym.base.errors import InputError
from hydro_gym.base.files import DATA, write_file

app = Typer(no_args_is_help=True, help="Write, check and draw river files.", rich_markup_mode=None)


@app.command()
@options.with_options
def new(
    file: Annotated[Path, Argument(help="The TOML file to write.")],
    *,
    operations: OperationsPath = None,
    capacity: Annotated[float | None, Option(metavar="MW", help="That dam's capacity.")] = None,
    head: Annotated[
        str | None,
        Option(metavar="M", help="Its full head; or three heads, at dead, 35% of the way up and full: 44,49.1,56.7."),
    ] = None,
    years: Annotated[str | None, Option(metavar="A-B", help="Use only these years of the record.")] = None,
    holdout: Annotated[
        str | None, Option(metavar="A-B", help="Keep these years out of the inflow model and the usual week.")
    ] = None,
    level: Annotated[str | None, Option(metavar="NAME", help="The heading or the number of its lake's level.")] = None,
    level_units: Annotated[str | None, Option(metavar="UNIT", help="The level's unit: m, ft or cm.")] = None,
    overwrite: options.Overwrite = False,
    reading: DamReading,
) -> None:
    """Write a commented starter to edit; or, from a record of --operations, a dam and its inflow model."""
    levels = {"level": level, "level_units": level_units}
    if operations is None:
        reading.check_unused(capacity=capacity, head=head, years=years, holdout=holdout, **levels)
        write_file(file, (DATA / "starter.toml").read_bytes(), overwrite=overwrite)
        print(f"Wrote {file}. Edit it, and check it with: hydro-gym river show {file}")
        return
    from hydro_gym.dams.from_record import model_path, write_dam
    from hydro_gym.render import describe_river

    if capacity is None or head is None:
        raise InputError("A record does not tell the station's size. Give --capacity in MW, and the full --head in m.")
    heads, held = _heads(head), options.year_range("--holdout", holdout) if holdout else None
    if len(heads) > 1 and (level or level_units):
        raise InputError("With three heads, no levels are read. Give only the full head, or leave out --level.")
    options.check_apart([file, model_path(file)], [operations])
    record = reading.read(operations, years, levels=len(heads) == 1, **levels)
    print(describe_river(write_dam(file, record, capacity, heads, holdout=held, overwrite=overwrite)))
    scored = record.with_years([held[0] <= year <= held[1] for year in record.years]) if held else record
    first, last = scored.spans()[-1]
    print(f"Wrote {file} and its inflow model, {model_path(file)}. To set a policy against the operators:")
    words = ["--river", str(file), "--operations", str(operations), "--years", f"{first}-{last}", *reading.flags()]
    print(f"  hydro-gym operators sdp {shlex.join(words)}")


def _heads(text: str) -> list[float]:
    try:
        heads = [float(part) for part in text.split(",")]
    except ValueError:
        heads = []
    if len(heads) not in (1, 3):
        raise InputError(f"--head takes the full head in m, as in 56.7, or three, as in 44,49.1,56.7; not {text!r}.")
    return heads


@app.command()
def show(
    name: Annotated[
        str, Argument(metavar="RIVER", help="A shipped river's name, such as romaine or waitaki-v1, or a TOML file.")
    ],
    out: Annotated[Path | None, Option(metavar="FILE", help="Also draw it as a picture (.png).")] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Check a river, and draw it."""
    from hydro_gym.inflows.catalogue import default_model
    from hydro_gym.render import describe_river, draw_river
    from hydro_gym.rivers.river_file import load_river

    river = load_river(name)
    default_model(river)  # refuses a wrong `inflow_model`
    if out:
        options.check_picture(out, overwrite)
        picture = io.BytesIO()
        draw_river(river).save(picture, "PNG")
        write_file(out, picture.getvalue(), overwrite=overwrite)
    print(describe_river(river))
