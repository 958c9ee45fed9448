"""`record show`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from benchmarks.cli import options
from hydro_gym.base.files import write_file

app = Typer(no_args_is_help=True, help="Check and draw gauge files.", rich_markup_mode=None)


@app.command()
@options.with_options
def show(
    file: Annotated[Path, Argument(metavar="FILE", help="A gauge file.")],
    *,
    out: Annotated[Path | None, Option(metavar="FILE", help="Also draw its hydrograph (.png).")] = None,
    overwrite: options.Overwrite = False,
    parsing: options.Parsing,
) -> None:
    """Say what is read from a gauge file and why, and draw it. It need not hold a complete year."""
    from benchmarks.record_view.account import account, usable_years
    from hydro_gym.records.reader import read_gauges

    if out:
        options.check_picture(out, overwrite)
    gauges = read_gauges(file, **parsing.keywords())
    years, notes = usable_years(gauges)
    print(account(gauges, years, notes))
    if out:
        from benchmarks.record_view.hydrograph import hydrograph

        write_file(out, hydrograph(gauges, years), overwrite=overwrite)
        print(f"Wrote {out}.")
