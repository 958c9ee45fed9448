"""Lanes that were given seeds of their own, while the others go on with the stream that all of them shared."""

from collections.abc import Callable, Mapping

import numpy as np

from hydro_gym.base.units import WEEKS, Array
from hydro_gym.simulator.step_kernels import WEEK, WEEKS_LEFT

Draw = Callable[[Array, np.random.Generator], None]
"""Draws something for some lanes, and writes it in their state."""


class OwnStreams:
    """The shared stream goes on drawing for a lane that has left it, or every other lane's numbers would shift.

    So such a lane keeps a second clock, that of the episode which it left, and what is drawn by it is thrown away.
    """

    def __init__(self, lanes: int) -> None:
        self.generators: dict[int, np.random.Generator] = {}
        self.apart = np.zeros(lanes, bool)
        self.clock = np.zeros((2, lanes), np.int64)

    def seed(self, seeds: Mapping[int, np.random.SeedSequence], clock: Array) -> None:
        leaving = [lane for lane in seeds if not self.apart[lane]]
        self.clock[:, leaving], self.apart[leaving] = clock[:, leaving], True
        self.generators |= {lane: np.random.default_rng(seed) for lane, seed in seeds.items()}

    def begin(self, draw: Draw, lanes: Array, rng: np.random.Generator, clock: Array, state: list[Array]) -> None:
        """Start episodes in `lanes`. `state` is every array that `draw` writes, with the lanes on its last axis."""
        with_shared = not self.apart[lanes].all()
        absent = self.apart & with_shared & ((self.clock[WEEKS_LEFT] <= 0) | (len(lanes) == len(self.apart)))

        def and_keep_time(some: Array, generator: np.random.Generator) -> None:
            draw(some, generator)
            if generator is rng:
                self.clock[:, absent] = clock[:, absent]

        self._draw(and_keep_time, lanes, np.flatnonzero(absent), rng, state)

    def tick(self, draw: Draw, due: Array, rng: np.random.Generator, state: list[Array]) -> None:
        """A week has passed, and the lanes that are `due` need a new year."""
        self.clock[WEEK] = (self.clock[WEEK] + 1) % WEEKS
        self.clock[WEEKS_LEFT] -= 1
        self._draw(draw, due, np.flatnonzero(self.apart & (self.clock[WEEK] == 0)), rng, state)

    def _draw(self, draw: Draw, lanes: Array, absent: Array, rng: np.random.Generator, state: list[Array]) -> None:
        own = self.apart[lanes]
        if len(absent) or not own.all():
            kept = [array[..., absent] for array in state]
            draw(np.union1d(lanes[~own], absent), rng)
            for array, values in zip(state, kept, strict=True):
                array[..., absent] = values
        for lane in lanes[own]:
            draw(np.array([lane]), self.generators[lane])
