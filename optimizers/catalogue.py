"""Every method by name, and the one way to run any of them."""

import contextlib
import dataclasses
import importlib
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any, NamedTuple

import msgspec

import hydro_gym
from hydro_gym.base.errors import InputError, unknown
from hydro_gym.base.units import WEEKS
from hydro_gym.policies import Policy
from hydro_gym.rivers.river_file import river_to_dict
from hydro_gym.tasks import DAMS, task_of
from optimizers.common.dams_problem import AnyProblem, DamsProblem
from optimizers.common.log import Log, Point, Trained, best_of
from optimizers.jobs.store import Store, Tree
from optimizers.jobs.work import Leg, Progress, Unit, Work, fail, ignore, shares_of


class Method(NamedTuple):
    module: str  # in `optimizers.methods`, imported when needed
    summary: str
    changes: Mapping[str, Any] = {}  # to the module's settings
    stochastic: bool = True  # whether the seed changes its policy, if only through the training inflows
    revision: int = 1  # of its meaning: raise it when its results, settings or checkpoints change
    needs: str | None = None  # a method on whose result it depends
    by_default: bool = True  # whether `compare` trains it unasked


METHODS = {
    "rule": Method("rule", "an operator's guide curves, which plan each lake's volume by the week", stochastic=False),
    "linear": Method("linear", "releases that are linear in the volumes, found by random search", {"forecast": False}),
    "linear-psr": Method("linear", "releases that are linear in the volumes and a forecast, found by random search"),
    "cma-psr": Method(
        "cma_psr", "releases that are linear in the volumes and a forecast, found by CMA-ES", needs="linear-psr"
    ),
    "ppo": Method("ppo", "Stable-Baselines3's PPO, tuned", revision=3),
    "sac": Method("sac", "Stable-Baselines3's SAC, tuned", revision=2, by_default=False),
    "dp": Method("dp", "dynamic programming on a grid of the week, the volumes and last week's inflow"),
    "sdp": Method("sdp", "stochastic dynamic programming on interpolated values"),
    "mpc": Method("mpc", "model predictive control, which solves a linear programme each week on the forecast"),
    "sddp": Method("sddp.train", "stochastic dual dynamic programming", revision=3, by_default=False),
    "champion": Method("champion.train", "a network trained by gradients through the simulator"),
    "champion-strict": Method(
        "champion.train",
        "a network trained by gradients through the simulator, and held to few broken years",
        {"strictness": 30.0, "rates": True},
        revision=2,
    ),
    "ppo-lagrangian": Method(
        "ppo_lagrangian", "PPO with a price on each year that breaks a rule, to keep those few", by_default=False
    ),
}
DAM_METHODS = ("rule", "champion", "ppo")
"""Those that also train one policy for all dams, by their module in `optimizers.methods.dams`."""

BUDGETS = ("quick", "full")
VALIDATION_EPISODES = {"quick": 100, "full": 400}


def _module(name: str, on_dams: bool) -> Any:
    if name not in METHODS:
        raise unknown("method", name, DAM_METHODS if on_dams else METHODS)
    if on_dams and name not in DAM_METHODS:
        raise InputError(
            f"{name} learns one river. One policy for all dams comes from {', '.join(DAM_METHODS)}. For one dam alone, "
            f"run `hydro-gym train {name} --river norfork --out FILE`."
        )
    return importlib.import_module(f"optimizers.methods.{f'dams.{name}' if on_dams else METHODS[name].module}")


def revision(name: str) -> int:
    """Rises whenever the meaning of a method changes, or of one that it needs. In the first release, all were 1."""
    method = METHODS[name]
    return method.revision + (revision(method.needs) - 1 if method.needs else 0)


def unit_key(label: str, name: str) -> str:
    """The name in a `Store` of a unit that depends on a method, so that the work of another revision is passed over."""
    return label if revision(name) == 1 else f"{label}-revision-{revision(name)}"


def settings_for(
    name: str, budget: str = "quick", changes: Mapping[str, Any] | None = None, *, on_dams: bool = False
) -> Any:
    """A method's settings at a budget, with `changes` to them. A change may be text, as typed on a command line."""
    budgets = _module(name, on_dams).BUDGETS
    if budget not in budgets:
        raise unknown("budget", budget, BUDGETS)
    values = {**dataclasses.asdict(budgets[budget]), **METHODS[name].changes}
    for key, given in (changes or {}).items():
        if key not in values:
            raise unknown(f"setting of {name}", key, values)
        kind = type(values[key])
        try:
            values[key] = msgspec.convert(given, kind, strict=False)
        except msgspec.ValidationError:
            raise InputError(f"The setting {key} must be of the type {kind.__name__}, not {given!r}.") from None
    return type(budgets[budget])(**values)


def train_restart(
    name: str, problem: AnyProblem, settings: Any, restart: int, progress: Progress = ignore, leg: Leg | None = None
) -> Trained:
    """The unit of work: one restart on one core. Its result depends on its arguments alone."""
    module = _module(name, isinstance(problem, DamsProblem))
    with getattr(module, "ONE_AT_A_TIME", contextlib.nullcontext()):
        return module.train(problem, settings, Log(problem, restart, progress, leg))


def _restart_unit(name: str, problem: AnyProblem, settings: Any, restart: int, leg: Leg) -> Tree:
    return vars(train_restart(name, problem, settings, restart, leg.progress, leg))


def train(
    name: str,
    problem: AnyProblem,
    settings: Any = None,
    *,
    threads: int | None = None,
    progress: Progress = ignore,
    executor: Executor | None = None,
    store: Store | None = None,
) -> Policy:
    """Train a method, by default at the quick budget. The policy's `about` has the settings and the learning curve.

    Restarts share `threads` (by default, every core), or go to any `executor`; neither changes the result. A `store`
    keeps each as it finishes, and gives back those of a stopped run. `progress` gets the share done.
    """
    on_dams = isinstance(problem, DamsProblem)
    settings = settings or settings_for(name, on_dams=on_dams)
    if on_dams and type(settings) is not _module(name, on_dams).Settings:
        raise InputError(f"The dams have settings of their own. Get them with settings_for({name!r}, on_dams=True).")
    if store:
        store.begin({"method": name, **description(problem), "setting": dataclasses.asdict(settings)})
    work, policies = Work(executor, store, threads), list[Policy]()
    add_training(work, name, problem, settings, policies.append, progress)
    work.finish()
    return policies[0]


def description(problem: AnyProblem) -> dict[str, Any]:
    """All of a problem that results depend on, for a `Store` to compare."""
    if isinstance(problem, DamsProblem):
        where: dict[str, Any] = {
            "dams": list(map(river_to_dict, problem.dams)),
            "held out": list(map(river_to_dict, problem.held_out)),
        }
    else:
        where = {"river": river_to_dict(problem.river), "inflows": problem.model.to_dict()}
    return {
        "hydro-gym": hydro_gym.__version__,
        "revisions": {name: revision(name) for name in METHODS},
        "seed": problem.seed,
        **where,
        "validation episodes": problem.validation_episodes,
    }


def add_training(
    work: Work,
    name: str,
    problem: AnyProblem,
    settings: Any,
    then: Callable[[Policy], None],
    progress: Progress = ignore,
    refused: Callable[[InputError], None] = fail,
    rival_of: str | None = None,
) -> None:
    """Add a training's restarts to `work`. When the last has finished, `then` gets the policy."""
    if name == "cma-psr" and not settings.evaluations:
        budget = "quick" if settings.years < settings_for(name, "full").years else "full"
        rival, (first, second) = settings_for("linear-psr", budget, {"years": settings.years}), shares_of(progress, 2)

        def search(policy: Policy) -> None:
            add_training(work, name, problem, matched(settings, policy), then, second, refused)

        return add_training(work, "linear-psr", problem, rival, search, first, refused, rival_of=name)

    count, finished = getattr(settings, "restarts", 1), dict[int, Trained]()

    def receive(restart: int, result: Tree) -> None:
        history = tuple(Point(*point) for point in result["history"])
        finished[restart] = Trained(result["policy"], result["score"], history)
        if len(finished) == count:
            then(_described(best_of([finished[k] for k in range(count)]), name, problem, settings))

    label = f"{rival_of}-rival" if rival_of else name
    for restart, share in enumerate(shares_of(progress, count)):
        key = unit_key(f"{label}-{problem.seed}-{restart}", rival_of or name)
        arguments = (name, problem, settings, restart)
        work.add(Unit(key, _restart_unit, arguments, partial(receive, restart), share, refused, threaded=count > 1))


def _described(trained: Trained, name: str, problem: AnyProblem, settings: Any) -> Policy:
    weeks, seconds, scores = map(list, zip(*trained.history, strict=True))
    if isinstance(problem, DamsProblem):
        dams, held_out = ([dam.name for dam in some] for some in (problem.dams, problem.held_out))
        where: dict[str, Any] = {"dams": dams, "held_out": held_out, "task": DAMS}
    else:
        where = {"inflows": problem.model.source, "task": task_of(problem.river, problem.model)}
    return trained.policy.described(
        method=name,
        settings=dataclasses.asdict(settings),
        seed=problem.seed,
        **where,
        validation_score=trained.score,
        history={"weeks": weeks, "scores": scores},
        timings={"seconds": seconds},
        hydro_gym=hydro_gym.__version__,
    )


def matched(settings: Any, rival: Policy) -> Any:
    """`cma-psr`'s settings, with as many evaluations as block search spent on `rival`."""
    evaluations = rival.about["history"]["weeks"][-1] // (rival.about["settings"]["years"] * WEEKS)
    return dataclasses.replace(settings, evaluations=evaluations)
