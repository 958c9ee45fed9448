"""What every method returns, and the log in which it keeps its progress.

A method is a module with a frozen `Settings` dataclass (see `settings.py`),
`BUDGETS = {"quick": ..., "full": ...}`, and

    def train(problem: Problem, settings: Settings, log: Log) -> Trained

which does one restart, on one core. Where the settings have `restarts`, `catalogue.train` runs that many and keeps the
best on the validation inflows. A long method offers checkpoints to its `log`, and goes on from `log.resumed`.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hydro_gym.policies import Policy
from optimizers.common.dams_problem import AnyProblem
from optimizers.common.problem import Stream
from optimizers.jobs.store import Tree
from optimizers.jobs.work import Leg, Paused, Progress, ignore


class Point(NamedTuple):
    """A point of a learning curve."""

    weeks: int  # simulated so far
    seconds: float  # of one core's work so far, validation aside
    score: float  # on the validation inflows


@dataclass(frozen=True)
class Trained:
    policy: Policy
    score: float  # of `policy`, on the validation inflows
    history: tuple[Point, ...]


class Log:
    """One restart's random stream, clock, progress report, and best policy so far."""

    def __init__(
        self, problem: AnyProblem, restart: int = 0, progress: Progress = ignore, leg: Leg | None = None
    ) -> None:
        self.problem, self.restart = problem, restart
        self.progress = progress  # takes the share done; call it often, since it is also how a run is stopped
        self.rng: np.random.Generator = problem.rng(Stream.SEARCH, restart)
        self._history: list[Point] = []
        self._best: tuple[float, float, Policy] | None = None
        self._began = time.thread_time()
        self._leg_began, self._leg_seconds = self._began, (leg or Leg()).seconds
        self.resumed: Tree = None  # the method's state at its last checkpoint, to load after its usual set-up
        if saved := leg and leg.checkpoint:
            self.resumed, self._best = saved["state"], saved["best"]
            self._history = [Point(*point) for point in saved["history"]]
            self._began -= saved["seconds"]

    def ready(self) -> None:
        """Call it after a slow set-up. Every leg repeats that, so a leg lasts its usual time for each second of it."""
        self._leg_seconds *= max(time.thread_time() - self._leg_began, 1)

    def checkpoint(self, share: float, state: Callable[[], Tree]) -> None:
        """End the leg here if its time is up. `state` gives all that the method has changed since its set-up."""
        if (now := time.thread_time()) - self._leg_began >= self._leg_seconds:
            log = {"history": self._history, "best": self._best, "seconds": now - self._began}
            raise Paused(share, {**log, "state": state()})

    def note(self, policy: Policy, weeks: int, judge: Callable[[Policy], tuple[float, float]] | None = None) -> None:
        """Validate `policy`, reached after simulating `weeks` in all, and keep it if it is the best.

        A `judge` stands in for the usual validation: it gives the score, and the merit by which to choose.
        """
        seconds = time.thread_time() - self._began
        score, merit = judge(policy) if judge else (self.problem.validate(policy),) * 2
        self._history.append(Point(int(weeks), seconds, score))
        if self._best is None or merit > self._best[0]:
            self._best = (merit, score, policy)
        self._began = time.thread_time() - seconds

    def result(self) -> Trained:
        assert self._best is not None, "a method notes at least one policy"
        return Trained(self._best[2], self._best[1], tuple(self._history))


def best_of(restarts: Sequence[Trained]) -> Trained:
    """The best restart's policy, with the histories of all, as if they had run one after another."""
    history: list[Point] = []
    for restart in restarts:
        weeks, seconds, _ = history[-1] if history else Point(0, 0.0, 0.0)
        history += [Point(weeks + point.weeks, seconds + point.seconds, point.score) for point in restart.history]
    best = max(restarts, key=lambda restart: restart.score)
    return Trained(best.policy, best.score, tuple(history))
