"""Where the page's marks go. They are plain SVG, so that a board of hundreds of plots stays small and sharp."""

from typing import Any, NamedTuple

import numpy as np

from benchmarks.output.pages import number, percent
from hydro_gym.base.units import WEEKS

PLOTS = {"stored": "Water stored, hm³", "river_flow": "River flow, m³/s", "energy": "Energy, GWh a week"}

_LETTER = 7.0  # pixels across, at most, in the plots' type
_LINE = 13.0  # pixels down
_COLUMN = {"phone": 112, "wide": 224}  # the least width of the drawn gaps, in pixels, as the page's style sets it
_FIELD = {"phone": (230, 890), "wide": (860, 1000)}  # the least and the most of the plot against broken years
FIELD_HEIGHT = 280


class Tick(NamedTuple):
    at: float  # a percentage of the axis
    label: str
    only: str = ""  # "wide", if a phone has no room for it


class GapAxis:
    """Even near 0 and logarithmic beyond, since gaps of 2 and of 1,000 share it. Places are percentages."""

    def __init__(self, task: dict[str, Any], ends: list[float]) -> None:
        digit = 10.0 ** -task["decimals"]
        ends = [*ends, -100 * digit, task["bound"]["gap"] + task["bound"]["error"]]
        self._even = 30 * digit
        self._low, self._high = np.arcsinh(np.array([min(ends), max(ends)]) / self._even)
        tens = (sign * digit * 10**power for power in range(2, 16) for sign in (-1, 1))
        self.round_gaps = [0.0, *(gap for gap in tens if min(ends) <= gap <= max(ends))]

    def __call__(self, gap: float) -> float:
        return round(float(7 + 86 * (np.arcsinh(gap / self._even) - self._low) / (self._high - self._low)), 2)

    def ticks(self) -> list[Tick]:
        """As many as have room side by side: 0, and then from the outside in."""
        ticks: list[Tick] = []
        for screen, width in _COLUMN.items():
            for gap in 0.0, *self.round_gaps[::-1]:
                new = Tick(self(gap), _short(gap), "wide" * (screen == "wide"))
                apart = (
                    abs(new.at - at) * width / 100 - _LETTER * len(new.label + label) / 2 for at, label, _ in ticks
                )
                if min(apart, default=np.inf) > _LETTER:
                    ticks.append(new)
        return ticks


def gap_axis(task: dict[str, Any]) -> GapAxis:
    return GapAxis(task, [end for row in task["entries"] for end in (row["gap"], *row["gap_interval"])])


def _short(gap: float) -> str:
    size, letter = next((each for each in ((1e6, "M"), (1e3, "k")) if abs(gap) >= each[0]), (1, ""))
    return f"{gap / size:+g}{letter}".replace("-", "−") if gap else "0"


class Label(NamedTuple):
    text: str
    dx: float  # pixels from its dot to its middle
    dy: float


class Dot(NamedTuple):
    x: float  # a percentage across
    y: float  # pixels down
    row: dict[str, Any]
    labels: dict[str, Label]  # for each screen that has room for one


class Field(NamedTuple):
    dots: list[Dot]
    across: list[Tick]
    down: list[tuple[float, str]]  # pixels, and the score there
    limit: float  # of the safe track, across
    bound: float  # down


def field(task: dict[str, Any]) -> Field:
    """Score against broken years. The scores are spaced as the gaps are, or one poor entry would flatten the rest."""
    rows, best = task["entries"], task["bound"]["score"] - task["bound"]["gap"]
    axis, most = GapAxis(task, [row["gap"] for row in rows]), max(row["share_broken"] for row in rows)
    top = next(top for top in (0.12, 0.2, 0.4, 0.6, 0.8, 1.0) if top >= min(max(most, task["broken_limit"]), 1))

    def down(gap: float) -> float:
        return round(FIELD_HEIGHT * (1 - axis(gap) / 100), 1)

    dots = [Dot(round(100 * row["share_broken"] / top, 2), down(row["gap"]), row, {}) for row in rows]
    for screen in _FIELD:
        _label(dots, screen)
    scores: list[tuple[float, str]] = []
    for gap in 0.0, min(row["gap"] for row in rows), *axis.round_gaps:
        if all(abs(down(gap) - at) > 1.5 * _LINE for at, _ in scores):
            scores.append((down(gap), number(best + gap, task["decimals"] - 1)))
    across = [Tick(25 * k, percent(top * k / 4, 0)) for k in range(5)]
    return Field(dots, across, scores, round(100 * task["broken_limit"] / top, 2), down(task["bound"]["gap"]))


class _Box(NamedTuple):
    lefts: tuple[float, ...]  # pixels across, where the plot is at its narrowest and at its widest
    top: float
    width: float
    height: float

    def clears(self, other: "_Box") -> bool:
        """At every width between the two."""
        shifts = [ours - theirs for ours, theirs in zip(self.lefts, other.lefts, strict=True)]
        beside = min(shifts) >= other.width or max(shifts) <= -self.width
        return beside or not -self.height < self.top - other.top < other.height


def _label(dots: list[Dot], screen: str) -> None:
    """The best entries first, each on a side where it covers nothing. A phone has room for the rank alone."""
    widths = _FIELD[screen]

    def box(dot: Dot, dx: float, dy: float, width: float, height: float) -> _Box:
        lefts = tuple(dot.x * each / 100 + dx - width / 2 for each in widths)
        return _Box(lefts, dot.y + dy - height / 2, width, height)

    taken = [box(dot, 0, 0, 8, 8) for dot in dots]
    for dot in dots:
        name = dot.row["name"]
        text = str(dot.row["rank"]) if screen == "phone" else name if len(name) <= 18 else name[:17] + "…"
        size = _LETTER * sum(1 if letter.isascii() and letter not in "MW@%mw" else 1.7 for letter in text)
        side = size / 2 + 6
        for dx, dy in (side, 0), (-side, 0), (0, -12), (0, 12), (side, -11), (side, 11), (-side, -11), (-side, 11):
            ours = box(dot, dx, dy, size, _LINE)
            if all(map(ours.clears, taken)) and -8 <= ours.lefts[0] <= widths[0] + 16 - size:
                dot.labels[screen] = Label(text, round(dx, 1), dy)
                taken.append(ours)
                break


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
