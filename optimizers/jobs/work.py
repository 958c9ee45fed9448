"""Running units of work, here or on any executor, and saving each as it arrives.

A long unit runs in *legs*: when its time is up it hands back a checkpoint, which is saved and sent out again. So
workers need no disk, and no way to reach the caller other than a future's result.
"""

import heapq
import math
import queue
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from hydro_gym.base.cores import cores
from hydro_gym.base.errors import InputError
from optimizers.jobs.cluster import Cluster
from optimizers.jobs.processes import Processes
from optimizers.jobs.store import Store, Tree

LEG_SECONDS = 15.0
_URGENCY = 10**9

Progress = Callable[[float], None]
"""Takes the share done."""


def ignore(share: float) -> None:
    """A `Progress` that shows nothing. Unlike a lambda, it can be sent to another process."""


def shares_of(progress: Progress, count: int) -> list[Progress]:
    """A `Progress` for each of `count` equal parts of a whole."""
    shares = [0.0] * count

    def part(k: int) -> Progress:
        def report(share: float) -> None:
            shares[k] = share
            progress(sum(shares) / count)

        return report

    return [part(k) for k in range(count)]


class Leg(NamedTuple):
    """One stretch of a unit's work."""

    progress: Progress = ignore  # call it often, since it is also how a run is stopped
    checkpoint: Tree = None  # from which to go on
    seconds: float = math.inf  # after which to raise `Paused`, if the unit can


class Paused(Exception):
    """Ends a leg. Its arguments are the share done and the checkpoint."""


def fail(error: InputError) -> None:
    raise error


@dataclass
class Unit:
    """A call `function(*arguments, leg)` on one core, whose result depends on its arguments alone."""

    key: str  # its name in the store
    function: Callable[..., Tree]
    arguments: tuple[Any, ...]
    then: Callable[[Tree], None]  # gets the result, in the caller's thread, and may add more units
    progress: Progress = ignore
    refused: Callable[[InputError], None] = fail
    threaded: bool = False  # whether, without an executor, it gains from sharing the process with its like
    urgent: bool = False  # whether it goes before the units that were added earlier


class _Outcome(NamedTuple):
    kind: str  # "unit", "checkpoint" or "refusal"
    content: Any
    share: float = 1.0


class _Stopped(Exception):
    pass


def _perform(function: Callable[..., Tree], arguments: tuple[Any, ...], leg: Leg) -> _Outcome:
    try:
        return _Outcome("unit", function(*arguments, leg))
    except Paused as pause:
        return _Outcome("checkpoint", pause.args[1], pause.args[0])
    except InputError as error:
        return _Outcome("refusal", error)


def _perform_elsewhere(function: Callable[..., Tree], arguments: tuple[Any, ...], leg: Leg) -> _Outcome:
    threadpool_limits(1)  # Never lifted: it is the whole process's, and other units may be running there.
    return _perform(function, arguments, leg)


class Work:
    """Units to do. Without an `executor` they run in this process, the `threaded` ones on `threads` (every core)."""

    def __init__(
        self, executor: Executor | None = None, store: Store | None = None, threads: int | None = None
    ) -> None:
        self.executor, self.store, self.threads = executor, store, threads or cores()
        self._new: deque[Unit] = deque()
        self._running: dict[Future[_Outcome], Unit] = {}
        self._arrived: queue.SimpleQueue[Future[_Outcome]] = queue.SimpleQueue()
        self._ranks: dict[str, int] = {}  # a unit's later legs keep its place in the queue
        self._held: list[tuple[int, Unit, Tree]] = []  # legs that wait for their turn, as a heap
        self._stop = threading.Event()

    def add(self, unit: Unit) -> None:
        self._new.append(unit)

    def finish(self) -> None:
        """Do every unit that the store lacks, and all that they lead to."""
        # Units fill the cores, and sums then come out the same on any machine's count.
        with threadpool_limits(1), self._threads() as pool:
            room = self.executor.workers if isinstance(self.executor, Processes) else math.inf
            while self._new or self._running or self._held:
                if self._held and len(self._running) < room and (room == math.inf or not self._new):
                    self._send(*heapq.heappop(self._held)[1:], pool)
                elif self._new and self._arrived.empty():
                    self._begin(self._new.popleft())
                else:
                    future = self._next_arrival()
                    self._receive(self._running.pop(future), future.result())

    @contextmanager
    def _threads(self) -> Iterator[Executor]:
        with ThreadPoolExecutor(self.threads) as pool:
            try:
                yield pool
            except BrokenProcessPool:
                raise InputError("A worker process died, perhaps for want of memory. Go on with --resume.") from None
            except BaseException:  # After Ctrl-C or an error, units in this process end at their next report.
                self._stop.set()
                for future in self._running:
                    future.cancel()
                raise

    def _begin(self, unit: Unit) -> None:
        if self.store and (result := self.store.load("unit", unit.key)) is not None:
            unit.progress(1.0)
            unit.then(result)
        else:
            self._hold(unit, self.store and self.store.load("checkpoint", unit.key))

    def _hold(self, unit: Unit, checkpoint: Tree) -> None:
        rank = self._ranks.setdefault(unit.key, len(self._ranks) - _URGENCY * unit.urgent)
        heapq.heappush(self._held, (rank, unit, checkpoint))

    def _send(self, unit: Unit, checkpoint: Tree, pool: Executor) -> None:
        def report(share: float) -> None:
            if self._stop.is_set():
                raise _Stopped
            unit.progress(share)

        executor = self.executor or pool
        seconds = LEG_SECONDS if self.store or self.executor else math.inf
        here = isinstance(executor, ThreadPoolExecutor)
        call = (unit.function, unit.arguments, Leg(report if here else ignore, checkpoint, seconds))
        if isinstance(executor, Cluster):
            future = executor.submit_ranked(self._ranks[unit.key], _perform_elsewhere, *call)
        elif self.executor or (unit.threaded and self.threads > 1):
            future = executor.submit(_perform if here else _perform_elsewhere, *call)
        else:  # In the caller's own thread, Ctrl-C acts at once.
            future = Future()
            future.set_result(_perform(*call))
        self._running[future] = unit
        future.add_done_callback(self._arrived.put)

    def _next_arrival(self) -> Future[_Outcome]:
        while True:
            try:
                return self._arrived.get(timeout=1)
            except queue.Empty:
                if isinstance(self.executor, Cluster):
                    self.executor.check()

    def _receive(self, unit: Unit, outcome: _Outcome) -> None:
        if outcome.kind == "refusal":
            return unit.refused(outcome.content)
        if self.store:
            self.store.save("unit" if outcome.kind == "unit" else "checkpoint", unit.key, outcome.content)
        unit.progress(outcome.share)
        if outcome.kind == "unit":
            unit.then(outcome.content)
        else:
            self._hold(unit, outcome.content)
