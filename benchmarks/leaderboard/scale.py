"""The scale on which tasks are compared: 0 for `rule`, and 100 for the best shipped baseline."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from benchmarks.leaderboard.anchoring import anchors_for
from benchmarks.leaderboard.contest import Contest
from benchmarks.leaderboard.entry import Entry, Result, result_of
from benchmarks.leaderboard.kept import kept
from benchmarks.output.progress import bar
from hydro_gym.base.units import Array
from hydro_gym.evaluation import best_known
from hydro_gym.evaluation.anchors import Anchors
from hydro_gym.evaluation.protocol import evaluate
from hydro_gym.policies.catalogue import shipped_path
from hydro_gym.statistics import central, mean_draws
from hydro_gym.tasks import Seed, Task
from optimizers import catalogue
from optimizers.common.problem import Problem


class Scaled(NamedTuple):
    """A score on the scale, with what its interval is made from, so that several can be added."""

    score: float
    terms: Array | None  # by episode, its part in the score's error; None where the episodes support no interval
    luck: Array | float  # plausible errors that come from training

    @property
    def interval(self) -> list[float] | None:
        if self.terms is None:
            return None
        errors = mean_draws(self.terms * len(self.terms), np.random.default_rng(0))
        return list(central(self.score + errors + self.luck))


def on_scale(scores: Array, rule: Array, top: Array, luck: Array | float = 0.0) -> Scaled:
    """The ends of the scale meet the same episodes as `scores`, so the error is that of a ratio of paired gaps."""
    lead, span = 100 * (scores - rule), top - rule
    score = float(lead.mean() / span.mean())
    return Scaled(score, (lead - score * span) / span.sum(), 100 * luck / span.mean())


def weighted(parts: Sequence[Scaled], weights: Sequence[float]) -> Scaled:
    """Their sum. Tasks draw their inflows from the same noise, so their errors are added episode by episode."""
    pairs = list(zip(parts, weights, strict=True))
    terms = [weight * part.terms for part, weight in pairs if part.terms is not None]
    total = None
    if len(terms) == len(parts):
        total = np.sum([np.pad(each, (0, max(map(len, terms)) - len(each))) for each in terms], axis=0)
    luck = sum(weight * part.luck for part, weight in pairs)
    return Scaled(float(np.dot([part.score for part in parts], weights)), total, luck)


@dataclass(frozen=True, eq=False)
class Scale:
    """For one task and one seed. It depends on no entry, so a newcomer moves nobody."""

    anchors: Anchors
    baseline: str  # the best that ships; `rule` where no other does, as on a host's river
    result: Result  # of that baseline

    @property
    def top_name(self) -> str:
        return "bound" if self.baseline == "rule" else self.baseline

    @property
    def top(self) -> Array:
        """By episode, the scores that count as 100."""
        return self.anchors.bound if self.baseline == "rule" else np.array(self.result.scores)

    def contest(self, entries: Sequence[Entry]) -> Contest:
        return Contest(entries, "scores", self.top, float(self.anchors.bound.mean()))

    def scaled(self, score: float) -> float:
        """For a score on all the episodes."""
        return float(100 * (score - self.anchors.rule.mean()) / (self.top.mean() - self.anchors.rule.mean()))

    def of(self, contest: Contest, name: str) -> Scaled:
        if name not in contest.supported:
            return Scaled(self.scaled(contest.estimates[name]), None, 0.0)
        return on_scale(contest.series[name], self.anchors.rule, self.top, contest.luck[name])


def scale_for(task: Task, entries: Sequence[Entry] = (), seed: Seed = None) -> Scale:
    """If the best baseline is among `entries`, which are on the same inflows, it need not be run."""
    anchors = anchors_of(task, seed)
    if not task.official:
        rule = catalogue.train("rule", Problem(task.river, task.known))
        return Scale(anchors, "rule", kept(Result, "rule", task, seed, lambda: _run(rule, task, seed)))
    name = best_known.best_known(task.id).name if best_known.path_of(task.id).exists() else "rule"
    sha256 = hashlib.sha256(shipped_path(name, task.id).read_bytes()).hexdigest()
    alone = (entry.policies[0] for entry in entries if entry.task == task.id and len(entry.policies) == 1)
    stored = next((each.result for each in alone if each.sha256 == sha256), None)
    return Scale(anchors, name, stored or kept(Result, sha256, task, seed, lambda: _run(name, task, seed)))


def _run(policy: object, task: Task, seed: Seed) -> Result:
    return result_of(evaluate(policy, task, seed=seed))


def anchors_of(task: Task, seed: Seed = None) -> Anchors:
    """`anchors_for`, computed once."""
    if task.official and seed is None:
        return anchors_for(task)

    def compute() -> tuple[list[float], list[float], int, float]:
        with bar(f"bound of {task.id}") as progress:
            found = anchors_for(task, seed, progress)
        return found.rule.tolist(), found.bound.tolist(), found.solved, found.error

    rule, bound, solved, error = kept(tuple[list[float], list[float], int, float], "anchors", task, seed, compute)
    return Anchors(np.array(rule), np.array(bound), solved, error)
