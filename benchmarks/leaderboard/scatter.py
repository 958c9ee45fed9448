"""The plot of score against broken years, with each entry's name where it covers nothing."""

from typing import Any, NamedTuple

from benchmarks.leaderboard.axes import Axis, axis_over

HEIGHT = 300  # pixels
_LETTER = 7.0  # pixels across, at most, in the plot's type
_LINE = 13.0  # pixels down
_WIDTHS = {"phone": (230, 890), "wide": (860, 1120)}  # the least and the most, as the page's style sets them


class Label(NamedTuple):
    text: str
    dx: float  # pixels from its dot to its middle
    dy: float


class Dot(NamedTuple):
    x: float  # a percentage across
    y: float  # pixels down
    row: dict[str, Any]
    labels: dict[str, Label]  # for each screen that has room for one


class Scatter(NamedTuple):
    dots: list[Dot]
    across: Axis  # in percent of years
    up: Axis
    below: list[str]  # the entries that are too poor to be drawn


def scatter(task: dict[str, Any]) -> Scatter:
    """A very poor entry would flatten the rest, so the axis ends as far below `rule` as the bound is above it."""
    rule, bound = task["scale"]["rule"], task["bound"]["score"]
    floor = min(2 * rule - bound, task["entries"][0]["score"])
    rows = [row for row in task["entries"] if row["score"] >= floor]
    up = axis_over(rows[-1]["score"], bound, 7)
    across = axis_over(0, 100 * max(task["broken_limit"], *(row["share_broken"] for row in rows)))
    dots = [
        Dot(
            round(100 * across.share(100 * row["share_broken"]), 2),
            round(HEIGHT * (1 - up.share(row["score"])), 1),
            row,
            {},
        )
        for row in rows
    ]
    for screen in _WIDTHS:
        _label(dots, screen)
    return Scatter(dots, across, up, [row["name"] for row in task["entries"][len(rows) :]])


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
    widths = _WIDTHS[screen]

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
