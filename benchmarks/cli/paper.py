"""`paper`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from benchmarks.cli import options


def paper(
    sources: Annotated[
        list[Path],
        Argument(
            metavar="METHOD...",
            help="A folder for each method, with a policy file or an ONNX export for each seed on each task. Or the "
            "files of one method.",
        ),
    ],
    *,
    out: Annotated[Path, Option(metavar="DIR", help="Where to write.")],
    names: Annotated[
        list[str] | None, Option("--name", metavar="TEXT", help="Once for each method; by default, its folder's name.")
    ] = None,
    steps: Annotated[
        list[str] | None,
        Option(metavar="RECORD|N", help="The most that a seed trained for: once for each method, or once for all."),
    ] = None,
    tasks: Annotated[
        list[str] | None,
        Option(
            "--task",
            metavar="ID",
            help="A task to report, or core for the core suite; may be repeated. By default, the files' own.",
        ),
    ] = None,
    baselines: Annotated[
        list[str] | None,
        Option("--baseline", metavar="NAME", help="A baseline to show in place of the usual ones; may be repeated."),
    ] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Score your methods beside the baselines, and write a LaTeX table, a CSV, three figures and what to cite."""
    from benchmarks.paper import methods, publishing
    from benchmarks.paper.baselines import choose
    from benchmarks.paper.comparing import compare

    publishing.check_free(out, overwrite)
    ours = methods.gather(sources, names or [], steps or [], tasks or [])
    theirs = choose(list(ours[0].files), baselines or [], [method.name for method in ours])
    results = compare(methods.score(ours), theirs)
    publishing.publish(results, out, overwrite)
    print(f"{publishing.as_text(results)}\nWrote {', '.join(publishing.FILES)} in {out}.")
