"""Even axes with round ticks. The page's plots are plain SVG, so that hundreds of them stay small and sharp."""

from typing import NamedTuple

from matplotlib.ticker import MaxNLocator

from benchmarks.output.pages import number


class Axis(NamedTuple):
    ticks: list[float]  # the first and the last are its ends

    def share(self, value: float) -> float:
        """Of the way from its lower end to its upper one."""
        return (value - self.ticks[0]) / (self.ticks[-1] - self.ticks[0])

    @property
    def labels(self) -> list[tuple[float, str]]:
        """Each tick's share and its text."""
        decimals = next((k for k in range(9) if all(abs(round(tick, k) - tick) < 1e-9 for tick in self.ticks)), 9)
        return [(self.share(tick), number(tick, decimals)) for tick in self.ticks]


def axis_over(low: float, high: float, steps: int = 5) -> Axis:
    return Axis(
        list(map(float, MaxNLocator(steps, steps=[1, 2, 5, 10]).tick_values(low, high if high > low else low + 1)))
    )
