"""`operators`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from benchmarks.cli import options
from benchmarks.cli.operations_options import DamReading, OperationsPath
from benchmarks.output.progress import bar, say
from hydro_gym.base.errors import InputError, unknown
from hydro_gym.base.files import check_writable, write_file


@options.with_options
def operators(
    policy_name: Annotated[
        str,
        Argument(
            metavar="POLICY",
            help="A policy that ships for the dams, a policy file or an ONNX model. Any other method, such as sdp, is "
            "trained for each dam alone.",
        ),
    ],
    *,
    dams: Annotated[
        str | None, Option(metavar="NAMES", help="train, unseen, or names such as norfork,tiber; by default, all 25.")
    ] = None,
    data: Annotated[
        Path | None, Option(metavar="DIR", help="A folder of ResOpsUS files. Without it, they are downloaded once.")
    ] = None,
    river_name: Annotated[
        str | None, Option("--river", metavar="RIVER", help="A dam of your own, from `river new --operations`.")
    ] = None,
    operations: OperationsPath = None,
    years: Annotated[
        str | None, Option(metavar="A-B", help="By default 2010-2019, or the years that your dam was not fitted to.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Also write a report with pictures (.html).")] = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
    budget: Annotated[Literal["quick", "full"] | None, Option(help="For a method to train; by default quick.")] = None,
    seed: Annotated[int | None, Option(min=0, help="For a method to train; by default 0.")] = None,
    task: Annotated[
        str | None, Option(metavar="ID", help="HydroDamsShaped-v0 gives another tool's ONNX model the twin's wrappers.")
    ] = None,
    reading: DamReading,
) -> None:
    """Run a policy through real years, and score it beside what the dams' operators did."""
    from benchmarks.operators.results import Results, bound_on, specialist
    from benchmarks.operators.text import results_text
    from hydro_gym.evaluation.contest import Contest
    from hydro_gym.evaluation.operators import Case, contest_on, opened, shipped_cases
    from hydro_gym.evaluation.resolve import Stated
    from hydro_gym.rivers.river_file import load_river

    if out:
        if out.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"The report is a web page, so --out must end in .html, unlike {out}.")
        check_writable(out, overwrite)
    trains = _is_method_to_train(policy_name)
    if not trains and (budget or seed is not None):
        raise InputError(
            f"--budget and --seed are for a method to train, such as sdp. {policy_name} is trained already."
        )
    if trains and task:
        raise InputError(f"--task is for an ONNX model, and {policy_name} is a method to train. Leave it out.")
    policy, stated = (None, Stated()) if trains else opened(policy_name, Stated(task))

    span = options.year_range("--years", years) if years else None
    if river_name and operations:
        if dams or data:
            raise InputError("--dams and --data are for the shipped dams. Leave them out beside --river.")
        cases = [Case.of(load_river(river_name), reading.read(operations, years, lead_in=True), span)]
    elif river_name or operations:
        raise InputError("A dam of your own needs --river FILE and --operations FILE. For a shipped one, use --dams.")
    else:
        reading.check_unused()
        cases = list(shipped_cases([name.strip() for name in dams.split(",")] if dams else None, data, span))

    found, bounds = [], {}
    with bar(f"training {policy_name}" if trains else "running") as progress:
        for done, case in enumerate(cases):
            if trains:
                report = partial(_share, progress, done, len(cases))
                policy = specialist(policy_name, case.dam, budget or "quick", seed or 0, report)
            found.append(contest_on(case, policy, stated))
            bounds[case.dam.name] = bound_on(found[-1])
            progress((done + 1) / len(cases))
    trained = {"budget": budget or "quick", "seed": seed or 0} if trains else None
    results = Results(Path(policy_name).name, Contest(tuple(found)), bounds, trained)
    if as_json and results.flattered:
        say(f"warning: {results.flattered}")
    if as_json:
        options.print_json(results.to_dict())
    else:
        print(results_text(results))
    if out:
        from benchmarks.operators.report import page

        write_file(out, page(results), overwrite=overwrite)
        say(f"Wrote {out}.")


def _is_method_to_train(name: str) -> bool:
    from hydro_gym.policies.catalogue import shipped_policies
    from hydro_gym.tasks import DAMS
    from optimizers.catalogue import METHODS

    shipped = shipped_policies(DAMS)
    if name in shipped or Path(name).suffix or Path(name).expanduser().is_file():
        return False
    if name not in METHODS:
        raise InputError(f"{unknown('policy', name, dict.fromkeys([*shipped, *METHODS]))} Or give a file's path.")
    return True


def _share(progress: Callable[[float], None], done: int, count: int, share: float) -> None:
    progress((done + share) / count)
