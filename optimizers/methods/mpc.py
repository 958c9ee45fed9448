"""`mpc`: model predictive control. It learns its tables from training inflows, and then tunes the room that it leaves.

A plan expects the weekly means, plus what persists of the forecast's anomaly. A plan on that mean alone would run the
reservoirs to the brim, so it also pays for the spill and the shortfall that the forecast's error leads it to expect.
`Caution` says how much, and each of its fields is tried larger and smaller on training inflows.

Where penalties dwarf the income, no small step is enough: a lake that fills slowly is emptied before the plan sees its
minimum volume. So while the planner does worse than `rule`, far more caution is tried too.
"""

from dataclasses import dataclass, fields, replace

from hydro_gym.base.units import WEEKS
from hydro_gym.evaluation.simulation import simulate
from hydro_gym.policies import Policy
from hydro_gym.policies.mpc.policy import MAX_HORIZON, longest_horizon
from optimizers.common.log import Log, Trained
from optimizers.common.planning import Caution, Tables
from optimizers.common.problem import Problem, Stream
from optimizers.common.settings import CheckedSettings, setting
from optimizers.methods import rule

_ALARMS = (4, 16)  # multiply the reserve, and the worth of water left below the usual volume


@dataclass(frozen=True)
class Settings(CheckedSettings):
    """The counts of years and episodes are for a river of up to four sites, and shrink as a river grows."""

    horizon: int = setting(16, 1, MAX_HORIZON)  # weeks that a plan covers
    schedule_years: int = setting(40, 1, 200)  # of the best schedule, from which the usual volumes and flows come
    tuning_episodes: int = setting(20, 1, 10_000)  # of ten training years, on which each choice of caution is scored
    sweeps: int = setting(1, 0, 100)  # through the fields of `Caution`, trying each larger and smaller
    judging_episodes: int = setting(30, 1, 10_000)  # of the validation episodes, since a decision is slow


BUDGETS = {"quick": Settings(schedule_years=20, sweeps=0, judging_episodes=10), "full": Settings()}


def train(problem: Problem, settings: Settings, log: Log) -> Trained:
    river = problem.river
    size = sum(1 if site.design_flow else 0.3 for site in river.sites)  # Without curves, a site is few columns.
    scale = min(1.0, (4 / size) ** 1.5)  # About how a decision's time grows.
    schedule_years, tuning, judging = (
        max(1, round(scale * count))
        for count in (settings.schedule_years, settings.tuning_episodes, settings.judging_episodes)
    )
    tables = Tables(problem, min(settings.horizon, longest_horizon(problem.river)), schedule_years)
    weeks = schedule_years * WEEKS

    def judge(policy: Policy) -> tuple[float, float]:
        return (problem.validate(policy, judging),) * 2

    caution, names = Caution(), [field.name for field in fields(Caution)]
    names = ["dear", "cheap", *names[:-2]] if river.market else names[:-2]
    log.progress(0.0)
    log.note(tables.planner(caution), weeks, judge)
    inflows, scores = problem.replay(Stream.TRAINING, tuning), dict[Caution, float]()
    for sweep in range(settings.sweeps):
        for k, name in enumerate(names):
            step = 1.6 ** (1 / (sweep + 1) / (3 if name in ("dear", "cheap") else 1))
            trials = [replace(caution, **{name: getattr(caution, name) * factor}) for factor in (1, step, 1 / step)]
            for trial in trials:
                log.progress((sweep + k / len(names)) / settings.sweeps)
                if trial not in scores:
                    scores[trial] = float(simulate(tables.planner(trial), inflows).scores.mean())
            caution = max(trials, key=scores.__getitem__)
        log.note(tables.planner(caution), weeks + len(scores) * len(inflows) * inflows.years * WEEKS, judge)
    plain = problem.validate(rule.train(problem, rule.Settings(), Log(problem)).policy, judging)
    for factor in _ALARMS:
        if (best := log.result()).score < plain:
            wary = replace(caution, reserve=factor * caution.reserve, dear=factor * caution.dear)
            log.note(tables.planner(wary), best.history[-1].weeks, judge)
    log.progress(1.0)
    return log.result()
