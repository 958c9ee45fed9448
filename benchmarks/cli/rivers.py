"""`river new` and `river show`."""

import io
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from benchmarks.cli import options
from hydro_gym.base.files import DATA, write_file

app = Typer(no_args_is_help=True, help="Write, check and draw river files.", rich_markup_mode=None)


@app.command()
def new(file: Annotated[Path, Argument(help="The TOML file to write.")], overwrite: options.Overwrite = False) -> None:
    """Write a commented starter to edit."""
    write_file(file, (DATA / "starter.toml").read_bytes(), overwrite=overwrite)
    print(f"Wrote {file}. Edit it, and check it with: hydro-gym river show {file}")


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
