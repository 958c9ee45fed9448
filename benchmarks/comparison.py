"""The main job: train every method on one problem, and score them all on the same inflows."""

import importlib.metadata
import json
import platform
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

import hydro_gym
from benchmarks import claims
from benchmarks.measures import EFFORTS, SHOWN_YEARS, Measured, estimate, measure, paired
from benchmarks.progress import bar, say
from hydro_gym.errors import InputError
from hydro_gym.files import PathLike, read_json, write_file
from hydro_gym.forecast import make_forecast
from hydro_gym.inflows import Record
from hydro_gym.policies import Policy, load_policy
from hydro_gym.policies.lookahead import LookaheadPolicy
from hydro_gym.policies.network import NetworkPolicy
from hydro_gym.river_file import river_to_dict
from hydro_gym.run import simulate
from hydro_gym.units import WEEKS, Array
from optimizers import champion, methods, ppo
from optimizers.bound import upper_bound
from optimizers.discrete import TooLarge
from optimizers.problem import Problem, Stream
from optimizers.schedule import best_schedule

VERSION = 1
HORIZON = 12  # weeks of forecast errors
_LIBRARIES = ("numpy", "scipy", "numba", "gymnasium", "cma", "highspy", "stable-baselines3", "torch")


def load_results(path: PathLike) -> dict[str, Any]:
    """The `results.json` of any release."""
    return read_json(path, "results", VERSION)


class Comparison:
    """`run` fills a folder, which holds readable results after every method.

    With `shipped`, the shipped policies are scored and none is trained.
    """

    def __init__(self, problem: Problem, budget: str, record: Record | None = None, shipped: bool = False) -> None:
        self.problem, self.budget, self.record, self.shipped = problem, budget, record, shipped
        effort = EFFORTS[budget]
        self.inflows = problem.episodes(Stream.TEST, effort.episodes)
        self.few = effort.few_on(problem.river)
        self.policies: dict[str, Policy] = {}
        self.sources: dict[str, str] = {}
        self.skipped: dict[str, str] = {}
        self.generated: dict[str, Measured] = {}
        self.on_record: dict[str, Measured] = {}
        self.frontier: dict[float, tuple[Measured, Measured | None]] = {}
        self.forecast: dict[str, Any] = {}
        self.bounds: Array | None = None  # of the first `few` episodes
        self.record_bound: dict[str, Any] | None = None
        self.seconds: dict[str, float] = {}

    def run(self, names: list[str], folder: Path) -> dict[str, Any]:
        """Write `results.json`, `policies/` and `report.html`, also for the finished part of a run that is stopped."""
        complete = False
        try:
            with self._stage("forecasts"):
                self._score_forecasts()
            for name in names:
                with self._stage(name) as progress:
                    self._add(name, folder, lambda share: progress(0.9 * share))
                self._write_results(folder, complete=False)
            if isinstance(start := self.policies.get("champion"), NetworkPolicy) and self.problem.river.constraints:
                with self._stage("frontier") as progress:
                    settings = methods.settings_for("champion", self.budget)
                    for strictness, policy in champion.frontier(self.problem, settings, start, progress):
                        self.frontier[strictness] = self._score(policy)
            with self._stage("bound") as progress:
                self._find_bounds(progress)
            complete = True
        finally:
            if self.policies or complete:
                from benchmarks.report import report_page

                results = self._write_results(folder, complete)
                write_file(folder / "report.html", report_page(results, self._pictured()), overwrite=True)
        return results

    @contextmanager
    def _stage(self, name: str) -> Iterator[Callable[[float], None]]:
        began = time.perf_counter()
        with bar(name) as progress:
            yield progress
        self.seconds[name] = time.perf_counter() - began

    def _add(self, name: str, folder: Path, progress: Callable[[float], None]) -> None:
        source = "shipped" if self.shipped else "trained"
        if source == "trained" and name == "ppo" and not ppo.available():
            source = "shipped, since the extra rl is not installed"
        if source == "trained":
            settings = methods.settings_for(name, self.budget)
            if name == "cma-psr" and "linear-psr" in self.policies:
                settings = methods.matched(settings, self.policies["linear-psr"])
            try:
                policy = methods.train(name, self.problem, settings, progress=progress)
            except TooLarge as error:
                return self._skip(name, str(error))
        else:
            policy = load_policy(name)
            try:
                policy.check_river(self.problem.river)
            except InputError:
                fix = "Leave out --shipped" if self.shipped else "Install the extra rl"
                return self._skip(
                    name, f"The shipped policy is for the river {policy.river.name!r}. {fix} to train one."
                )
            if not self.shipped:
                say('ppo: Stable-Baselines3 is not installed (the extra "rl"), so the shipped policy is scored.')
        policy.save(folder / "policies" / f"{name}.npz", overwrite=True)
        generated, on_record = self._score(policy)
        if on_record:
            self.on_record[name] = on_record
        self.sources[name], self.generated[name], self.policies[name] = source, generated, policy

    def _skip(self, name: str, reason: str) -> None:
        self.skipped[name] = reason
        say(f"{name} is left out. {reason}")

    def _score(self, policy: Policy) -> tuple[Measured, Measured | None]:
        inflows = self.inflows[: self.few] if policy.slow else self.inflows
        return measure(simulate(policy, inflows)), measure(simulate(policy, self.record)) if self.record else None

    def _score_forecasts(self) -> None:
        forecasts = {name: make_forecast(name, self.problem.model) for name in ("mean", "psr", "oracle")}
        series = {"generated": self.inflows[:200], **({"record": self.record.weeks[None]} if self.record else {})}
        for where, inflows in series.items():
            self.forecast[where] = {name: each.errors(inflows, HORIZON).tolist() for name, each in forecasts.items()}

    def _find_bounds(self, progress: Callable[[float], None]) -> None:
        river, bounds = self.problem.river, []
        try:
            for episode in self.inflows[: self.few]:
                bounds.append(upper_bound(river, episode))
                progress(len(bounds) / self.few / (2 if self.record else 1))
            self.bounds = np.array(bounds)
            if self.record:
                bound = upper_bound(river, self.record, self.budget)
                schedule = measure(best_schedule(river, self.record, self.budget).run)
                self.record_bound = {"bound": bound, "schedule": schedule.summary}
        except InputError as error:  # The programme would be too large.
            self._skip("bound", str(error))

    @property
    def reference(self) -> str | None:
        """The method that the others are paired with: the paper's own yardstick, where it ran."""
        return next((name for name in ("dp", "linear-psr", *self.policies) if name in self.policies), None)

    def _generated_entry(self, measured: Measured) -> dict[str, Any]:
        seed, scores = self.problem.seed, measured.episodes["score"]
        theirs = self.generated[self.reference or ""].episodes
        return {
            **measured.summary,
            "interval": estimate(scores, seed)["interval"],
            "score_over_reference": paired(scores, theirs["score"], seed),
            "energy_over_reference": paired(measured.episodes["energy"], theirs["energy"], seed),
            "gap_to_bound": None if self.bounds is None else paired(self.bounds, scores, seed),
        }

    def _method_entry(self, name: str) -> dict[str, Any]:
        policy, seed = self.policies[name], self.problem.seed
        scores = self.generated[name].episodes["score"]
        others = {key: each.episodes["score"] for key, each in self.generated.items() if key != name}
        return {
            "source": self.sources[name],
            "description": policy.describe(),
            **{key: policy.about.get(key) for key in ("seed", "settings", "validation_score", "history")},
            "record": self.on_record[name].summary if self.record else None,
            "generated": self._generated_entry(self.generated[name]),
            "score_over": {other: paired(scores, theirs, seed) for other, theirs in others.items()},
        }

    def _water_values(self) -> dict[str, Any]:
        """By reservoir, with the others at their mean volumes of the week."""
        policy = self.policies.get("sdp")
        if not isinstance(policy, LookaheadPolicy):
            return {}
        usual = np.roll(simulate(policy, self.inflows[:10]).volumes.mean(axis=(0, 1)), 1, axis=0)
        tables = {name: policy.water_values(r, usual) for r, name in enumerate(policy.river.reservoir_names)}
        return {
            name: {"volumes": edges.tolist(), "values": values.round(4).tolist()}
            for name, (edges, values) in tables.items()
        }

    def results(self, complete: bool) -> dict[str, Any]:
        """All that is known so far. Only `timings` differs between two runs with one seed."""
        problem, record = self.problem, self.record
        return {
            "format": "hydro-gym results",
            "version": VERSION,
            "complete": complete,
            "budget": self.budget,
            "seed": problem.seed,
            "streams": {stream.name.lower(): [problem.seed, stream.value] for stream in Stream},
            "versions": _versions(),
            "river": river_to_dict(problem.river),
            "inflows": {key: problem.model.to_dict()[key] for key in ("model", "source", "scale")},
            "record": record
            and {"name": record.name, "years": record.years, "mean_flow": record.mean_flow, "notes": record.notes},
            "episodes": {
                "test": len(self.inflows),
                "few": self.few,
                "validation": problem.validation_episodes,
                "years": self.inflows.shape[1],
            },
            "reference": self.reference,
            "methods": {name: self._method_entry(name) for name in self.policies},
            "skipped": self.skipped,
            "forecast_errors": self.forecast,
            "claims": claims.judge(problem.river, self.generated, self.on_record, self.forecast, problem.seed),
            "bound": {
                "record": self.record_bound,
                "generated": None if self.bounds is None else float(self.bounds.mean()),
            },
            "frontier": [
                {
                    "strictness": strictness,
                    "generated": self._generated_entry(generated),
                    "record": on_record and on_record.summary,
                }
                for strictness, (generated, on_record) in self.frontier.items()
            ],
            "water_values": self._water_values(),
            "timings": {
                "stage_seconds": self.seconds,
                "history_seconds": {name: each.about["timings"]["seconds"] for name, each in self.policies.items()},
            },
        }

    def _write_results(self, folder: Path, complete: bool) -> dict[str, Any]:
        text = json.dumps(self.results(complete), indent=1, ensure_ascii=False, allow_nan=False)
        write_file(folder / "results.json", text + "\n", overwrite=True)
        return json.loads(text)

    def _pictured(self) -> dict[str, Any]:
        """The weekly series that the report draws, and that are too long for `results.json`."""
        measured = self.on_record or self.generated
        return {
            "record": self.record.weeks if self.record else None,
            "generated": self.inflows.reshape(-1, WEEKS)[:SHOWN_YEARS],
            "traces": {name: measured[name].traces for name in self.policies},
        }


def _versions() -> dict[str, str]:
    versions = {"hydro-gym": hydro_gym.__version__, "python": platform.python_version()}
    for library in _LIBRARIES:
        with suppress(importlib.metadata.PackageNotFoundError):
            versions[library] = importlib.metadata.version(library)
    return versions
