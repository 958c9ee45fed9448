"""`speed`."""

from typing import Annotated

from typer import Option

from benchmarks.cli import options


def speed(
    rounds: Annotated[int, Option(min=1, help="Timings of each contender, interleaved.")] = 15,
    only: Annotated[str | None, Option(metavar="A,B", help="Run only these parts, such as steps,startup.")] = None,
    river_name: options.RiverName = "romaine",
    as_json: options.Json = False,
) -> None:
    """Time the environment beside its peers, and print medians, spreads and ratios."""
    from benchmarks.speed import measure, speed_text

    results = measure(river_name, rounds, only.replace(",", " ").split() if only else None)
    if as_json:
        options.print_json(results)
    else:
        print(speed_text(results))
