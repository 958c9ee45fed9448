"""Where the page's marks go. They are plain SVG, so that a board of hundreds of plots stays small and sharp."""

from typing import Any, NamedTuple

import numpy as np

from hydro_gym.base.units import WEEKS

PLOTS = {"stored": "Water stored, hm³", "river_flow": "River flow, m³/s", "energy": "Energy, GWh a week"}

_EVEN_WITHIN = 3.0  # GWh a year


class GapAxis:
    """Even near 0 and logarithmic beyond, since gaps of 2 and of 1,000 GWh share it. Places are percentages."""

    def __init__(self, task: dict[str, Any]) -> None:
        ends = [end for row in task["entries"] for end in (row["gap"], *row["gap_interval"])]
        ends += [-10, 10, task["bound"]["gap"] + task["bound"]["error"]]
        self._low, self._high = np.arcsinh(np.array([min(ends), max(ends)]) / _EVEN_WITHIN)
        self.ticks = [0]
        for tick in (sign * 10**power for power in range(1, 7) for sign in (-1, 1)):
            if min(ends) <= tick <= max(ends) and all(abs(self(tick) - self(other)) > 17 for other in self.ticks):
                self.ticks.append(tick)

    def __call__(self, gap: float) -> float:
        return round(float(7 + 86 * (np.arcsinh(gap / _EVEN_WITHIN) - self._low) / (self._high - self._low)), 2)


class Plot(NamedTuple):
    title: str
    top: float  # of its axis, which starts at 0
    band: str  # SVG points, with the week across and the share of `top`, in hundredths, down
    median: str


def plots(task: dict[str, Any], row: dict[str, Any]) -> list[Plot]:
    """An entry's year, on axes that all the task's entries share."""
    drawn = []
    for key, title in PLOTS.items():
        top = _round_up(max(max(each["profile"][key][2]) for each in task["entries"]))
        low, median, high = (
            [f"{week},{100 - 100 * values[week] / top:.1f}" for week in range(WEEKS)] for values in row["profile"][key]
        )
        drawn.append(Plot(title, top, " ".join(high + low[::-1]), " ".join(median)))
    return drawn


def _round_up(value: float) -> float:
    step = 10 ** np.floor(np.log10(max(value, 10.0))) / 5
    return float(np.ceil(max(value, 10.0) / step) * step)
