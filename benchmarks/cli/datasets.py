"""`dataset list` and `dataset make`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from benchmarks.cli import options

app = Typer(no_args_is_help=True, help="List and make the datasets for offline RL.", rich_markup_mode=None)


@app.command("list")
def list_datasets(as_json: options.Json = False) -> None:
    """Show each dataset's name, task and behaviour, with the noise on its actions and its size."""
    from benchmarks.output.text import table
    from hydro_gym.base.units import WEEKS
    from hydro_gym.datasets import DATASETS
    from hydro_gym.datasets.summaries import stored

    years = {name: int(summary["rewards"][0]) // WEEKS for name, summary in stored().items()}
    rows = [{"name": name, **DATASETS[name]._asdict(), "years": years[name]} for name in years]
    if as_json:
        return options.print_json({"datasets": rows})
    print(table([list(rows[0]), *([f"{value}" for value in row.values()] for row in rows)], left=3))


@app.command()
def make(
    names: Annotated[list[str], Argument(metavar="NAME...", help="Names from `hydro-gym dataset list`.")],
    data: Annotated[
        Path | None,
        Option(metavar="DIR", help="For the operators' dataset, a folder of ResOpsUS files. Else they are downloaded."),
    ] = None,
) -> None:
    """Make datasets in Minari's folder, which MINARI_DATASETS_PATH can move. One that is there already is kept."""
    from hydro_gym.datasets import load
    from hydro_gym.datasets.catalogue import OPERATORS, recipe_of

    for name in names:
        recipe_of(name)
    for name in names:
        dataset = load(name, None if name != OPERATORS and OPERATORS in names else data)
        folder = dataset.storage.data_path.parent
        print(f"{name} has {dataset.total_episodes:,} episodes and {dataset.total_steps:,} weeks, in {folder}.")
