"""`bound`."""

from typing import Annotated, Any

from typer import Option

from benchmarks.cli import options
from benchmarks.output.progress import bar
from hydro_gym.base.errors import InputError

_EPISODES_A_DAM = 2


@options.with_options
def bound(
    *,
    record_path: options.RecordPath = None,
    prices_path: options.PricesPath = None,
    river_name: options.RiverName = "romaine",
    inflows: options.Inflows = None,
    task_id: Annotated[
        str | None, Option("--task", metavar="ID", help="A task of the suite: add what is left to win on it.")
    ] = None,
    budget: options.Budget = "full",
    seed: options.Seed = 0,
    as_json: options.Json = False,
    reading: options.Reading,
) -> None:
    """A score that no policy can pass, and the best schedule found with the future known.

    Without a record, these are the means over the first held-out generated episodes.
    """
    import numpy as np

    from benchmarks.comparison.measures import EFFORTS
    from hydro_gym.dams.catalogue import in_points
    from hydro_gym.inflows.catalogue import model_for
    from hydro_gym.inflows.replay import Replay
    from hydro_gym.rivers.river_file import load_river
    from hydro_gym.tasks import DamsTask, get_task
    from optimizers.bound.relaxation import upper_bound
    from optimizers.common.problem import Problem, Stream
    from optimizers.schedule import best_schedule

    if inflows and record_path:
        raise InputError("--inflows and --record each give the inflows to bound. Choose one.")
    if task_id and (inflows or record_path or river_name != "romaine"):
        raise InputError("--task brings its own river and inflows. Leave out --river, --inflows and --record.")
    task, effort = get_task(task_id) if task_id else None, EFFORTS["quick"]
    if isinstance(task, DamsTask):
        options.read_prices(task.dams[0], reading.read(None, task.dams[0]), prices_path)  # Refuses what does not apply.
        parts = task.by_river(task.draw("bound", str(seed))[:_EPISODES_A_DAM])
        cases = [(in_points(dam), episode) for dam, part in zip(task.dams, parts, strict=True) for episode in part]
        record, unit, decimals = None, task.unit, task.decimals
    else:
        river = task.river if task else load_river(river_name)
        record, unit, decimals = reading.read(record_path, river), river.unit, river.decimals
        prices = options.read_prices(river, record, prices_path)
        if record:
            episodes = Replay.of(record, river, prices)
        else:
            problem = Problem(river, task.model if task else model_for(river, inflows), seed)
            episodes = problem.replay(Stream.TEST, effort.episodes)[: effort.few_on(river)]
        cases = [(river, episode) for episode in episodes]
    found = []
    with bar("bound") as progress:
        for case in cases:
            found.append((upper_bound(*case, budget), best_schedule(*case, budget).score))
            progress(len(found) / len(cases))
    ceiling, schedule = np.mean(found, axis=0).tolist()
    years = sum(episode.years for _, episode in cases)
    left = _left_to_win(task, budget, seed) if task else {}
    if as_json:
        return options.print_json({"bound": ceiling, "schedule": schedule, "years": years, "unit": unit, **left})

    def line(label: str, figure: float, words: str) -> None:
        print(f"{label:15}{figure:10,.{decimals}f}  {words}")

    where = f"years of {record.name}" if record else "generated years"
    print(f"On {years} {where}, in {unit}{' a year' * (not isinstance(task, DamsTask))}:")
    line("bound", ceiling, "no policy scores more, even knowing the future")
    line("best schedule", schedule, "found with the future known, and run through the real physics")
    if left:
        print(f"\nAbove {left['best']}, the best shipped policy, on {left['episodes']} fresh episodes:")
        for key, words in (
            ("foresight_gap", "with the future known"),
            ("gap", "at most, for one that sees only the past"),
        ):
            if key in left:
                line(key.replace("_", " "), left[key], f"± {left[f'{key}_error']:,.{decimals}f}, {words}")


def _left_to_win(task: Any, budget: str, seed: int) -> dict[str, Any]:
    from benchmarks.leaderboard.left_to_win import EFFORTS, gaps
    from hydro_gym.evaluation.best_known import best_known
    from hydro_gym.policies import load_policy

    best = best_known(task.id).name
    with bar("left to win") as progress:
        return {"best": best, **gaps(task, load_policy(best, task.id), EFFORTS[budget], seed, progress)}
