"""Running any agent through a dam's recorded years, beside what its operators did."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from msgspec import structs

from hydro_gym.base.errors import InputError, unknown
from hydro_gym.base.files import PathLike
from hydro_gym.dams.catalogue import POINTS, TRAIN, UNSEEN, in_points, load_dams, starting_at, usual_week
from hydro_gym.dams.from_record import fitted_years
from hydro_gym.dams.recorded_plant import holding
from hydro_gym.dams.records import SCORED_YEARS, record_file, recorded
from hydro_gym.episodes.forecast_columns import Sight
from hydro_gym.evaluation.agent import Act, Agent
from hydro_gym.evaluation.contest import Contest, DamContest
from hydro_gym.evaluation.frameworks.onnx_models import OnnxModel
from hydro_gym.evaluation.resolve import Stated, open_policy, resolve
from hydro_gym.evaluation.run import Run
from hydro_gym.evaluation.simulation import run_agent, run_dam
from hydro_gym.inflows.catalogue import default_model
from hydro_gym.policies import Policy
from hydro_gym.records.operations import Operations
from hydro_gym.rivers.river import River
from hydro_gym.rivers.river_file import RiverLike, load_river
from hydro_gym.tasks import DAMS, DamsTask, TaskLike, make_task

GROUPS = {"all": TRAIN + UNSEEN, "train": TRAIN, "unseen": UNSEEN}


class Case(NamedTuple):
    """A dam, and the years of its record to run."""

    dam: River
    operations: Operations  # those years alone
    before: Any  # the weekly inflows that lead up to them, if any are known

    @classmethod
    def of(cls, river: RiverLike, operations: Operations, years: tuple[int, int] | None) -> "Case":
        """Without `years`, they are the last unbroken run of those that the dam's inflow model was not fitted to."""
        load_dams(dam := load_river(river))  # It refuses a river that is no dam.
        if years is None:
            held_out = ~np.isin(operations.years, list(fitted_years(default_model(dam).source)))
            if not held_out.any():
                raise InputError(
                    f"{dam.name!r} was fitted to every year of {operations.name}. Make it again with --holdout A-B, or "
                    "name the years to run anyway with --years A-B."
                )
            years = operations.with_years(held_out).spans()[-1]
        before = operations.before(years[0])
        return cls(dam, operations.between(*years), before if len(before) else None)

    @property
    def volume(self) -> float:
        """Where a policy starts, in hm³: at the recorded volume, or as near as the dam's lake allows."""
        return float(np.clip(self.operations.start[0], self.dam.dead_volumes[0], self.dam.full_volumes[0]))


def against_operators(
    policy: Any,
    dams: str | Iterable[str] | None = None,
    *,
    data: PathLike | None = None,
    river: RiverLike | None = None,
    operations: Operations | PathLike | None = None,
    years: tuple[int, int] | None = None,
    task: TaskLike | None = None,
    env: Any = None,
    forecast: str | None = None,
    forecast_horizon: int = 1,
    forecast_spread: bool = False,
    batched: bool = False,
    memory: Any = None,
) -> Contest:
    """Run a policy through real years from the recorded volume, and score it beside the dams' operators.

    It takes the same policies as `evaluate`, with the same arguments. One that does not say what it sees gets the
    observation of `HydroDams-v0`. One that was made for a dam as an ordinary river runs on that dam alone.

    Args:
        policy: The agent.
        dams: "train", "unseen", or the names of shipped dams. By default, all 25.
        data: A folder of ResOpsUS files. Without one, those dams' records are downloaded once and kept.
        river: A dam of your own, in place of `dams`.
        operations: Its record: a file that needs no options, or else what `read_operations` returns.
        years: The first and the last. By default, 2010 and 2019, or the years that `river` was not fitted to.
        task: The id that an agent was trained on. A twin's gives it the twin's wrappers.
    """
    stated = Stated(task, env, Sight(forecast, forecast_horizon, forecast_spread).checked(), batched, memory)
    policy, stated = opened(policy, stated)
    if (river is None) != (operations is None) or (river is not None and (dams, data) != (None, None)):
        raise InputError("Pass river= and operations= together for a dam of your own, and dams= or data= for ours.")
    if river is None or operations is None:
        cases = list(shipped_cases(dams, data, years))
    else:
        if not isinstance(operations, Operations):
            from hydro_gym.records.dam_files.reader import read_operations  # It loads pandas.

            operations = read_operations(operations, years=years, lead_in=True)
        cases = [Case.of(river, operations, years)]
    return contest_over(cases, policy, stated)


def shipped_names(dams: str | Iterable[str] | None) -> tuple[str, ...]:
    """The dams of a group, or those that are named, each once."""
    given = ["all"] if dams is None else [dams] if isinstance(dams, str) else list(dams)
    for name in given or [""]:
        if name not in (*GROUPS, *GROUPS["all"]):
            raise unknown("dam", name, (*GROUPS, *GROUPS["all"]))
    return tuple(dict.fromkeys(each for name in given for each in GROUPS.get(name, (name,))))


def shipped_cases(
    dams: str | Iterable[str] | None, data: PathLike | None, years: tuple[int, int] | None
) -> Iterator[Case]:
    names = shipped_names(dams)
    for name in names:  # A file that cannot be had stops it before any is read.
        record_file(name, data)
    return (Case.of(name, recorded(name, data), years or SCORED_YEARS) for name in names)


def opened(policy: Any, stated: Stated) -> tuple[Any, Stated]:
    """With a name or a file loaded, and with the dams as the task of an agent that has none of its own."""
    if isinstance(policy, str | os.PathLike):
        policy = open_policy(policy, Stated(DAMS))
    recorded_in_it = isinstance(policy, Policy) or (isinstance(policy, OnnxModel) and policy.label)
    has_own = recorded_in_it or stated.env is not None or hasattr(policy, "get_env")
    return policy, stated if has_own or stated.task is not None else replace(stated, task=DAMS)


def contest_over(cases: Iterable[Case], policy: Any, stated: Stated) -> Contest:
    """For a policy that has been `opened`. Cases are slow to read, so let several policies share them."""
    return Contest(tuple(contest_on(case, policy, stated) for case in cases))


def contest_on(case: Case, policy: Any, stated: Stated) -> DamContest:
    """For a policy that has been `opened`."""
    dam, inflows = case.dam, case.operations.record()
    theirs = _in_points(operators_run(dam, case.operations, widen=True), dam)
    fitted = fitted_years(default_model(dam).source)
    agent, task = resolve(policy, replace(stated, river=dam, volume=case.volume))
    if isinstance(task, DamsTask):
        run = run_dam(agent, dam, inflows, case.volume, case.before)
    else:
        run = _in_points(run_agent(agent, task, inflows), dam)
        if isinstance(policy, Policy):  # It may have been trained on another model than the dam's own.
            fitted |= fitted_years(str(policy.about.get("inflows")))
    return DamContest(dam, run, theirs, tuple(sorted(fitted & set(inflows.years))))


def operators_run(dam: River, operations: Operations, widen: bool = False) -> Run:
    """What the operators did in some unbroken years, through the physics, and in the dam's own unit.

    A lake or a gate that is too small for that is refused, or with `widen` enlarged for them.
    """
    operations = operations.between(operations.years[0], operations.years[-1])
    dam = starting_at(holding(dam, operations, widen), float(operations.start[0]))

    def begin(_: object) -> Act:
        actions = iter(2 * operations.release.reshape(-1, 1, 1) / dam.top_flows - 1)
        return lambda _: next(actions)

    return run_agent(Agent(begin), make_task(dam, episodes=2), operations.record())


def _in_points(run: Run, dam: River) -> Run:
    factor = POINTS / usual_week(dam)
    river = in_points(structs.replace(run.river, usual_energy=usual_week(dam)))
    return replace(run, river=river, reward=factor * run.reward, costs=factor * run.costs)
