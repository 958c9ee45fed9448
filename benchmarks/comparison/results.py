"""What a comparison has found, and `results.json`."""

import importlib.metadata
import platform
from contextlib import suppress
from typing import Any

import numpy as np

import hydro_gym
from benchmarks.comparison import claims
from benchmarks.comparison.history import History
from benchmarks.comparison.measures import EFFORTS, Measured, estimate, paired
from benchmarks.comparison.panels import SHOWN_YEARS
from hydro_gym.base.files import PathLike, read_json
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.evaluation.simulation import simulate
from hydro_gym.policies import Policy
from hydro_gym.policies.sdp import SdpPolicy
from hydro_gym.rivers.river_file import river_to_dict
from hydro_gym.statistics import interquartile_mean
from optimizers.common.problem import Problem, Stream

VERSION = 1
_LIBRARIES = ("numpy", "scipy", "numba", "gymnasium", "cma", "highspy", "stable-baselines3", "torch")

Scored = dict[str, Measured]  # on the "generated" test episodes, and on each of the history's replays


def load_results(path: PathLike) -> dict[str, Any]:
    """The `results.json` of any release."""
    return read_json(path, "results", VERSION)


class Findings:
    """The test inflows, and every result on them so far."""

    def __init__(self, problem: Problem, budget: str, history: History | None, seeds: int) -> None:
        self.repeats = [problem.repeat(k) for k in range(seeds)]
        self.problem, self.budget, self.history = problem, budget, history
        self.record = history.scored if history else None
        self.replays = history.replays if history else {}
        self.operators = history.operators if history else None
        self.record_river = history.river if history else problem.river
        effort = EFFORTS[budget]
        self.inflows = problem.replay(Stream.TEST, effort.episodes)
        self.few = effort.few_on(problem.river)
        self.policies: dict[str, Policy] = {}
        self.sources: dict[str, str] = {}
        self.skipped: dict[str, str] = {}
        self.generated: dict[str, Measured] = {}
        self.on_record: dict[str, Measured] = {}
        self.on_fitted: dict[str, Measured] = {}
        self.frontier: dict[float, Scored] = {}
        self.forecast: dict[str, Any] = {}
        self.bounds: Array | None = None  # of the first `few` episodes
        self.record_bounds: dict[str, dict[str, Any]] = {}  # by replay
        self.seconds: dict[str, float] = {}
        self.by_seed: dict[str, dict[int, dict[str, Any]]] = {}  # each repeat's scores

    @property
    def reference(self) -> str | None:
        """The method that the others are paired with: the paper's own yardstick, where it ran."""
        return next((name for name in ("dp", "linear-psr", *self.policies) if name in self.policies), None)

    def _generated_entry(self, measured: Measured) -> dict[str, Any]:
        seed, scores = self.problem.seed, measured.episodes["score"]
        theirs = self.generated[self.reference or ""].episodes
        money = self.problem.river.market is not None
        return {
            **measured.summary,
            "interval": estimate(scores, seed)["interval"],
            "score_over_reference": paired(scores, theirs["score"], seed),
            "energy_over_reference": paired(measured.episodes["energy"], theirs["energy"], seed),
            "income_over_reference": paired(measured.episodes["income"], theirs["income"], seed) if money else None,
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

    def _seeds_entry(self, name: str) -> dict[str, Any]:
        """Of the repeats that have finished."""
        repeats = sorted(self.by_seed[name].items())
        return {
            "seeds": [self.repeats[k].seed for k, _ in repeats],
            "generated": _spread([scores["generated"] for _, scores in repeats]),
            "record": _spread([scores["record"] for _, scores in repeats]) if self.record else None,
        }

    def _prices(self) -> str | None:
        """Where the prices on the record came from."""
        if not (self.history and self.problem.river.random_price):
            return None
        return "replayed" if self.history.real_prices else "drawn"

    def _holdout(self) -> dict[str, Any] | None:
        """Wet years score more for everyone, so what a method loses is the growth of its gap to the bound."""
        if not self.history or "fitted" not in self.replays:
            return None
        bounds = {where: found["bound"] for where, found in self.record_bounds.items()}
        methods = {}
        for name in self.policies:
            scores = {"fitted": self.on_fitted[name].summary["score"], "record": self.on_record[name].summary["score"]}
            gaps: dict[str, Any] = {
                where: bounds[where] - score if len(bounds) == 2 else None for where, score in scores.items()
            }
            loss = None if None in gaps.values() else gaps["record"] - gaps["fitted"]
            methods[name] = {"fitted": scores["fitted"], "held_out": scores["record"], "loss": loss}
            methods[name] |= {"gap_fitted": gaps["fitted"], "gap_held_out": gaps["record"]}
        return {
            "years": {"fitted": self.history.fitted.years, "held_out": self.history.scored.years},
            "bound": {"fitted": bounds.get("fitted"), "held_out": bounds.get("record")},
            "methods": methods,
        }

    def _water_values(self) -> dict[str, Any]:
        """By reservoir, with the others at their mean volumes of the week."""
        policy = self.policies.get("sdp")
        if not isinstance(policy, SdpPolicy):
            return {}
        usual = np.roll(simulate(policy, self.inflows[:10]).volumes.mean(axis=(0, 1)), 1, axis=0)
        tables = {name: policy.water_values(r, usual) for r, name in enumerate(policy.river.reservoir_names)}
        return {
            name: {"volumes": edges.tolist(), "values": values.round(4 + 4 * bool(policy.river.market)).tolist()}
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
            "unit": problem.river.unit,
            "inflows": {key: problem.model.to_dict()[key] for key in ("model", "source", "scale")},
            "record": record
            and {"name": record.name, "years": record.years, "mean_flow": record.mean_flow, "notes": record.notes},
            "prices": self._prices(),
            "years_in_fit": self.history.years_in_fit(problem.model) if self.history else [],
            "operators": self.operators
            and {"start_volume": float(self.record_river.start_volumes[0]), "record": self.operators.summary},
            "holdout": self._holdout(),
            "episodes": {
                "test": len(self.inflows),
                "few": self.few,
                "validation": problem.validation_episodes,
                "years": self.inflows.years,
            },
            "reference": self.reference,
            "methods": {name: self._method_entry(name) for name in self.policies},
            "seeds": {name: self._seeds_entry(name) for name in self.policies if len(self.by_seed[name]) > 1},
            "slow": [name for name, policy in self.policies.items() if policy.slow],
            "skipped": self.skipped,
            "warnings": list(filter(None, [self.history and self.history.size_warning])),
            "forecast_errors": self.forecast,
            "claims": claims.judge(problem.river, self.generated, self.on_record, self.forecast, problem.seed),
            "bound": {
                "record": self.record_bounds.get("record"),
                "generated": None if self.bounds is None else float(self.bounds.mean()),
            },
            "frontier": [
                {
                    "strictness": strictness,
                    "generated": self._generated_entry(scored["generated"]),
                    "record": scored["record"].summary if record else None,
                }
                for strictness, scored in self.frontier.items()
            ],
            "water_values": self._water_values(),
            "timings": {
                "stage_seconds": self.seconds,
                "history_seconds": {name: each.about["timings"]["seconds"] for name, each in self.policies.items()},
            },
        }

    def pictured(self) -> dict[str, Any]:
        """The weekly series that the report draws, and that are too long for `results.json`."""
        measured, total = self.on_record or self.generated, self.problem.model.total
        rows = ({"operators": self.operators} if self.operators else {}) | measured
        return {
            "record": total(self.record.weeks) if self.record else None,
            "generated": total(self.inflows.table[:SHOWN_YEARS]).reshape(-1, WEEKS)[:SHOWN_YEARS],
            "traces": {name: each.traces for name, each in rows.items()},
        }


def _spread(scores: list[float]) -> dict[str, Any]:
    return {
        "scores": scores,
        "mean": float(np.mean(scores)),
        "interquartile_mean": interquartile_mean(np.array(scores)[:, None]),
        "deviation": float(np.std(scores, ddof=1)),
        "lowest": min(scores),
        "highest": max(scores),
    }


def _versions() -> dict[str, str]:
    versions = {"hydro-gym": hydro_gym.__version__, "python": platform.python_version()}
    for library in _LIBRARIES:
        with suppress(importlib.metadata.PackageNotFoundError):
            versions[library] = importlib.metadata.version(library)
    return versions
