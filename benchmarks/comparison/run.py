"""The main job: train every method on one problem, and score them all on the same inflows."""

import dataclasses
import json
import time
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.comparison import work_units
from benchmarks.comparison.folder import POLICIES, REPORT, RESULTS, policy_label, remove_earlier_run
from benchmarks.comparison.history import History
from benchmarks.comparison.measures import Measured
from benchmarks.comparison.results import Findings, Scored
from benchmarks.comparison.text import RunningTable
from benchmarks.output.progress import bar, say
from hydro_gym.base.errors import InputError, TooLarge, whole_number
from hydro_gym.base.files import write_file
from hydro_gym.base.units import Array
from hydro_gym.forecast import make_forecast
from hydro_gym.policies import Policy, load_policy
from hydro_gym.policies.catalogue import shipped_policies
from hydro_gym.policies.champion import ChampionPolicy
from hydro_gym.tasks import STANDARD, task_of
from optimizers import catalogue
from optimizers.common import stable_baselines
from optimizers.common.discrete import check_size
from optimizers.common.problem import Problem
from optimizers.jobs.store import Store, Tree
from optimizers.jobs.work import Progress, Unit, Work, shares_of

HORIZON = 12  # weeks of forecast errors
MAX_SEEDS = 1000
_BOUNDS_A_UNIT = 10  # episodes


class Comparison(Findings):
    """`run` fills a folder, which holds readable results after every method.

    With `shipped`, the shipped policies are scored and none is trained. With `seeds`, each stochastic method is
    trained that many times and scored on the same inflows; the tables show the first, and `seeds` their spread.
    """

    def __init__(
        self, problem: Problem, budget: str, history: History | None = None, shipped: bool = False, seeds: int = 1
    ) -> None:
        if whole_number("seeds", seeds, 1, MAX_SEEDS) > 1 and shipped:
            raise InputError("--shipped trains nothing, so --seeds does not apply. Leave one of them out.")
        super().__init__(problem, budget, history, seeds)
        self.shipped = shipped
        # By method and repeat: the policies that are ready, and what follows from each that has been begun.
        self._ready: dict[tuple[str, int], Policy] = {}
        self._waiting: dict[tuple[str, int], list[Callable[[Policy], None]]] = {}

    def description(self, names: list[str]) -> dict[str, Any]:
        """All that the results depend on, for a `Store` to compare."""
        return {
            "budget": self.budget,
            "methods": ",".join(names),
            "seeds": len(self.repeats),
            "shipped": self.shipped,
            "record": self.history and self.history.description(),
            **catalogue.description(self.problem),
            "test episodes": [len(self.inflows), self.few],
            "source of": {name: self._source(name) for name in names},
            "setting of": {name: dataclasses.asdict(catalogue.settings_for(name, self.budget)) for name in names},
        }

    def run(
        self, names: list[str], folder: Path, executor: Executor | None = None, store: Store | None = None
    ) -> dict[str, Any]:
        """Write `results.json`, `policies/` and `report.html`, also for the finished part of a run that is stopped.

        An `executor` gets the work of all methods at once. A `store` keeps it, and gives back that of a stopped run.
        """
        if not (store and (store.resuming or store.begun)):
            remove_earlier_run(folder, self.problem, store)
        if store:
            store.begin(self.description(names))
        self._names, self._folder, self._work = names, folder, Work(executor, store)
        self._rows = RunningTable(
            self.problem.river, names + ["operators"] * bool(self.operators), self.record is not None
        )
        if self.operators:
            say(self._rows.add("operators", self.operators.summary, False))
        complete = False
        try:
            with self._stage("forecasts"):
                self._score_forecasts()
            if executor is None:
                self._run_in_turn()
            else:
                self._run_together()
            complete = True
        finally:
            if self.policies or complete:
                from benchmarks.comparison.report import report_page

                results = self._write_results(folder, complete)
                write_file(folder / REPORT, report_page(results, self.pictured()), overwrite=True)
        return results

    @contextmanager
    def _stage(self, name: str) -> Iterator[Callable[[float], None]]:
        began = time.perf_counter()
        with bar(name) as progress:
            yield progress
        self.seconds[name] = time.perf_counter() - began

    def _run_in_turn(self) -> None:
        for name in self._names:
            with self._stage(name) as progress:
                for k, share in enumerate(shares_of(progress, self._count(name))):
                    self._add(name, k, share)
                    self._work.finish()
            if self.policies:
                self._write_results(self._folder, complete=False)
        if self._has_frontier():
            with self._stage("frontier") as progress:
                self._add_frontier(progress)
                self._work.finish()
        with self._stage("bound") as progress:
            self._add_bounds(progress)
            self._work.finish()

    def _run_together(self) -> None:
        """Methods that are one long unit go first, then the search that cma-psr waits for, so that the end is short."""

        def place(name: str) -> tuple[bool, bool, int]:
            split = hasattr(catalogue.settings_for(name, self.budget), "restarts")
            return split, name != "linear-psr", -self._names.index(name)  # The champions are listed last.

        trainings = [(name, k) for name in sorted(self._names, key=place) for k in range(self._count(name))]
        with self._stage("all methods") as progress:
            last, *shares = shares_of(progress, 1 + len(trainings))
            for (name, k), share in zip(trainings, shares, strict=True):
                self._add(name, k, share)
            if self._has_frontier():
                frontier, last = shares_of(last, 2)
                self._add_frontier(frontier)
            self._add_bounds(last)
            self._work.finish()

    def _source(self, name: str) -> str:
        if not self.shipped and name in ("ppo", "sac") and not stable_baselines.available():
            return "shipped, since the extra rl is not installed"
        return "shipped" if self.shipped else "trained"

    def _count(self, name: str) -> int:
        return len(self.repeats) if self._source(name) == "trained" and catalogue.METHODS[name].stochastic else 1

    def _after(self, name: str, k: int, then: Callable[[Policy], None]) -> None:
        """Call `then` with a method's policy, now or when it is ready."""
        if (name, k) in self._ready:
            then(self._ready[name, k])
        else:
            self._waiting[name, k].append(then)

    def _add(self, name: str, k: int, progress: Progress) -> None:
        """Add the work of a method's `k`th repeat."""
        self._waiting[name, k] = [partial(self._keep, name, k, progress)]

        def ready(policy: Policy) -> None:
            self._ready[name, k] = policy
            for then in self._waiting[name, k]:
                then(policy)

        def refused(error: InputError) -> None:
            if not isinstance(error, TooLarge):
                raise error
            self._skip(name, str(error))

        def train(settings: Any) -> None:
            problem = self.repeats[k]
            catalogue.add_training(
                self._work, name, problem, settings, ready, lambda done: progress(0.9 * done), refused
            )

        if self._source(name) == "trained":
            settings = catalogue.settings_for(name, self.budget)
            if name == "cma-psr" and ("linear-psr", k) in self._waiting:
                return self._after("linear-psr", k, lambda rival: train(catalogue.matched(settings, rival)))
            return train(settings)
        task = task_of(self.problem.river) or STANDARD
        if "fitted" in self.replays:
            return self._skip(
                name, "The shipped policy has seen the held-out years. Install the extra rl to train one."
            )
        if name not in shipped_policies(task):
            return self._skip(name, _why_not_shipped(name, self.problem))
        policy = load_policy(name, task)
        try:
            policy.check_river(self.problem.river)
        except InputError:
            fix = "Leave out --shipped" if self.shipped else "Install the extra rl"
            return self._skip(name, f"The shipped policy is for the river {policy.river.name!r}. {fix} to train one.")
        if not self.shipped:
            say(f'{name}: Stable-Baselines3 is not installed (the extra "rl"), so the shipped policy is scored.')
        ready(policy)

    def _keep(self, name: str, k: int, progress: Progress, policy: Policy) -> None:
        """Have a policy scored, and then save it. So a folder with any result in it also has a run to resume."""
        label = policy_label(name, self.repeats[k].seed if k else None)

        def scored(found: Scored) -> None:
            policy.save(self._folder / POLICIES / f"{label}.npz", overwrite=True)
            generated, on_record = found["generated"], found.get("record")
            scores = {"generated": generated.summary["score"], "record": on_record and on_record.summary["score"]}
            self.by_seed.setdefault(name, {})[k] = scores
            progress(1.0)
            if k:
                return
            if on_record:
                self.on_record[name] = on_record
            if "fitted" in found:
                self.on_fitted[name] = found["fitted"]
            self.sources[name], self.generated[name], self.policies[name] = self._source(name), generated, policy
            for each in self.on_record, self.sources, self.generated, self.policies:
                _put_in_order(each, self._names)
            say(self._rows.add(name, (on_record or generated).summary, policy.slow and not on_record))
            if self._work.executor:
                self._write_results(self._folder, complete=False)

        key = catalogue.unit_key(label, name)
        if self._source(name) != "trained":  # Another release may ship another policy.
            key += f"-{zlib.crc32(policy.to_bytes()):08x}"
        self._add_score(key, policy, scored)

    def _add_score(self, label: str, policy: Policy, then: Callable[[Scored], None]) -> None:
        def receive(result: Tree) -> None:
            then({where: Measured(**fields) for where, fields in result.items() if fields})

        arguments = (policy, self.problem, len(self.inflows), self.few, self.replays, self.record_river)
        self._work.add(Unit(f"scores-{label}", work_units.score, arguments, receive, urgent=True))

    def _has_frontier(self) -> bool:
        return (
            ("champion", 0) in self._waiting and "champion" not in self.skipped and bool(self.problem.river.constraints)
        )

    def _add_frontier(self, progress: Progress) -> None:
        def keep(strictness: float, found: Scored) -> None:
            self.frontier[strictness] = found
            _put_in_order(self.frontier, sorted(self.frontier))

        def score(points: Tree) -> None:
            for strictness, policy in points:
                label = catalogue.unit_key(f"frontier-{strictness:g}", "champion")
                self._add_score(label, policy, partial(keep, strictness))

        def train(start: Policy) -> None:
            if isinstance(start, ChampionPolicy):
                arguments = (self.problem, catalogue.settings_for("champion", self.budget), start)
                key = catalogue.unit_key("frontier", "champion")
                self._work.add(Unit(key, work_units.frontier, arguments, score, progress, urgent=True))

        self._after("champion", 0, train)

    def _add_bounds(self, progress: Progress) -> None:
        river, firsts, found = self.problem.river, range(0, self.few, _BOUNDS_A_UNIT), dict[int, Array]()
        shares = shares_of(progress, len(self.replays) + len(firsts))

        def too_large(error: InputError) -> None:
            self._skip("bound", str(error))

        def keep(first: int, bounds: Array) -> None:
            found[first] = bounds
            if len(found) == len(firsts):
                self.bounds = np.concatenate([found[each] for each in firsts])

        for where, replay in self.replays.items():
            arguments, then = (self.record_river, replay, self.budget), partial(self.record_bounds.__setitem__, where)
            self._work.add(Unit(f"bound-{where}", work_units.record_bound, arguments, then, shares.pop(), too_large))
        for first, share in zip(firsts, shares, strict=True):
            episodes = self.inflows[: self.few][first : first + _BOUNDS_A_UNIT]
            self._work.add(
                Unit(f"bound-{first}", work_units.bounds, (river, episodes), partial(keep, first), share, too_large)
            )

    def _skip(self, name: str, reason: str) -> None:
        if name not in self.skipped:
            say(f"{name} is left out. {reason}")
        self.skipped[name] = min(reason, self.skipped.get(name, reason))  # The same, whichever unit refuses first.
        _put_in_order(self.skipped, [*self._names, "bound"])

    def _score_forecasts(self) -> None:
        forecasts = {name: make_forecast(name, self.problem.model) for name in ("mean", "psr", "oracle")}
        series = {"generated": self.inflows.table[:200], **({"record": self.record.weeks[None]} if self.record else {})}
        for where, inflows in series.items():
            seen = {name: each.seen_of(self.problem.model, inflows) for name, each in forecasts.items()}
            self.forecast[where] = {name: each.errors(seen[name], HORIZON).tolist() for name, each in forecasts.items()}

    def _write_results(self, folder: Path, complete: bool) -> dict[str, Any]:
        text = json.dumps(self.results(complete), indent=1, ensure_ascii=False, allow_nan=False)
        write_file(folder / RESULTS, text + "\n", overwrite=True)
        return json.loads(text)


def _why_not_shipped(name: str, problem: Problem) -> str:
    try:
        if name in ("dp", "sdp"):
            check_size(problem.river, catalogue.settings_for(name).levels)
    except TooLarge as error:
        return str(error)
    return f"None is shipped for the river {problem.river.name!r}. Leave out --shipped to train one."


def _put_in_order(table: dict[Any, Any], keys: list[Any]) -> None:
    """Results arrive from workers in any order, and are shown in one."""
    table.update({key: table.pop(key) for key in keys if key in table})
