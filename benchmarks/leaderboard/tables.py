"""The standings in words, for the terminal and the page."""

import itertools
import re
import textwrap
from collections.abc import Iterator
from typing import Any, NamedTuple

from benchmarks.leaderboard.host import HEADINGS
from benchmarks.leaderboard.tracks import OFFLINE, SAFE, TITLES
from benchmarks.output.pages import number, percent
from benchmarks.output.text import table
from hydro_gym.tasks import TASKS

Part = dict[str, Any]  # of `leaderboard.json`

SHIPPED = "Shipped with hydro-gym: "  # how the notes of a shipped policy begin
RULES_ACROSS = 4  # in the terminal
DAMS_ACROSS = 6


class Grid(NamedTuple):
    rows: list[list[str]]  # with the headings first
    left: int  # the first columns, which are set to the left


def _sections(content: Part) -> Iterator[tuple[str, str, list[Grid]]]:
    """A title, a caption and the tables: across the tasks, and then for each."""
    if shows_overall(content):
        yield "Overall", overall_caption(content), [_overall(content)]
    for task in content["tasks"]:
        caption = f"In {per_year(task['unit'])}. The safe track's limit is {percent(task['broken_limit'], 0)} of years."
        grids = _open_track(task), _other_tracks(task), *_breaches(task), *_dams(task)
        yield task["task"], f"{replaced(task)} {caption}".lstrip(), [grid for grid in grids if grid.rows[1:]]


def as_text(content: Part) -> str:
    parts = [
        f"{title}, on the {content['inflows']} test inflows. {caption}\n" + "\n\n".join(table(*grid) for grid in grids)
        for title, caption, grids in _sections(content)
    ]
    if any(slow(task, row) for task in content["tasks"] for row in task["entries"]):
        parts.append("A slow entry ran the first episodes only. Those place it, but support no interval and no tie.")
    if any(row["interval_of"] == "policies" for task in content["tasks"] for row in task["entries"]):
        parts.append("With fewer than 3 seeds, the intervals and ties are of those policies only, and not of a method.")
    parts += ["Not ranked: {name} on {task}. {reason}".format(**each) for each in content["unranked"]]
    return "\n\n".join(parts) or "The board has no entries."


def shows_overall(content: Part) -> bool:
    """One task's table needs no other."""
    return len(content["tasks"]) > 1 and any(row["scaled"] for row in content["overall"] + content["incomplete"])


def overall_caption(content: Part) -> str:
    bounded = [task["task"] for task in content["tasks"] if task["scale"]["top_name"] == "bound"]
    bounded = [id for id in bounded if id in content["core"]]
    return (
        f"This is the mean over {len(content['core'])} tasks. On each, 0 is the score of “rule”, a simple baseline, "
        "and 100 is that of the best baseline. "
        + f"On {' and '.join(bounded)}, which has no other, 100 is a bound that nobody can pass. " * bool(bounded)
        + "Only an entry that ran every one is ranked."
    )


def per_year(unit: str) -> str:
    """The dams' points are a mean already."""
    return unit if unit == "points" else f"{unit} a year"


def earned(task: Part) -> str:
    return "energy" if task["unit"] in ("GWh", "points") else "income"


def safe_figure(task: Part, row: Part) -> str:
    return number(row["income"] + row["water_left"], task["decimals"])


def replaced(task: Part) -> str:
    """Empty for a task of the suite."""
    return f"Replaced by {task['replaced_by']}." if task["replaced_by"] else ""


def breach(task: Part, row: Part, name: str) -> str:
    """Such as "41.0% by 0.1 m³/s", to three figures."""
    rule = row["constraints"][name]
    size = f" by {float(format(rule['mean_breach'], '.3g')):,g} {task['constraints'][name]['unit']}"
    return percent(rule["share_broken"]) + size if rule["share_broken"] else "never"


def short_name(id: str) -> str:
    return HEADINGS.get(id) or id.removeprefix("Hydro").removesuffix("-v0") if id in TASKS else id


def in_brief(row: Part) -> str:
    """The first sentence of an entry's notes."""
    first = re.split(r"(?<=\.)\s(?=[A-Z])", row["notes"])[0]
    if first.startswith(SHIPPED):
        first = first[len(SHIPPED) :][:1].upper() + first[len(SHIPPED) + 1 :]
    return textwrap.shorten(first, 130, placeholder="…")


def slow(task: Part, row: Part) -> bool:
    return row["episodes"] < task["episodes"]


def span(interval: list[float] | None, decimals: int, sign: str = "") -> str:
    """Empty where there is no interval, or the figure is so by definition."""
    if interval is None or interval[1] - interval[0] < 1e-3:
        return ""
    while decimals < 4 and any(end and not round(end, decimals) for end in interval):  # Its side of 0 must show.
        decimals += 1
    return "{} to {}".format(*(number(end, decimals, sign) for end in interval))


def with_interval(figure: float, interval: list[float] | None, decimals: int, sign: str = "") -> str:
    ends = span(interval, decimals, sign)
    return number(figure, decimals, sign) + f" ({ends})" * bool(ends)


def gap(task: Part, row: Part) -> str:
    """Empty for the reference."""
    return with_interval(row["gap"], row["gap_interval"], task["decimals"], "+") * bool(row["gap"])


def ties(rows: list[Part], row: Part) -> str:
    """The ranks that `row` is tied with, such as "2, 4–7"."""
    tied, words = sorted({each["rank"] for each in rows if each["name"] in row["tied_with"]}), []
    for _, pairs in itertools.groupby(enumerate(tied), lambda pair: pair[1] - pair[0]):
        run = [str(rank) for _, rank in pairs]
        words += run if len(run) < 3 else [f"{run[0]}–{run[-1]}"]
    return ", ".join(words)


def _name(row: Part, task: Part | None = None) -> str:
    marks = {"slow": task and slow(task, row), "oracle": row["oracle"]}
    said = ", ".join(mark for mark, applies in marks.items() if applies)
    return row["name"] + f" ({said})" * bool(said)


def _kind(row: Part) -> str:
    """In a column of its own, which no name can pass for."""
    return "baseline" if row["baseline"] else "entrant"


def _overall(content: Part) -> Grid:
    rows = [["rank", "entry", "kind", "mean (95% interval)", "tied with", *map(short_name, content["core"])]]
    for row in content["overall"] + content["incomplete"]:
        each = [number(row["scaled"][id], 1) if id in row["scaled"] else "" for id in content["core"]]
        if "rank" in row:
            mean, tied = with_interval(row["mean"], row["interval"], 1), ties(content["overall"], row)
            rows.append([str(row["rank"]), _name(row), _kind(row), mean, tied, *each])
        else:
            rows.append(["", _name(row), _kind(row), f"ran {len(row['scaled'])} of {len(each)}", "", *each])
    return Grid(rows, 3)


def _open_track(task: Part) -> Grid:
    bound, digits, gaps = task["bound"], task["decimals"], f"gap to {task['reference']} (95% interval)"
    rows = [["rank", "entry", "kind", "score", "normalised", gaps, "tied with", "seeds", "years broken"]]
    rows.append(
        ["", "bound", "", number(bound["score"], digits), "100.0", number(bound["gap"], digits, "+"), "", "", ""]
    )
    for row in task["entries"]:
        figures = number(row["score"], digits), number(row["normalised"], 1), gap(task, row)
        rest = ties(task["entries"], row), str(row["seeds"]), percent(row["share_broken"])
        rows.append([str(row["rank"]), _name(row, task), _kind(row), *figures, *rest])
    if task["best"]:
        left = ["left to win", "", *(number(row["left_to_win"], digits) for row in task["entries"])]
        for cells, cell in zip(rows, left, strict=True):
            cells.insert(6, cell)
    return Grid(rows, 3)


def _breaches(task: Part) -> Iterator[Grid]:
    names = list(task["constraints"])
    for first in range(0, len(names), RULES_ACROSS):
        some = names[first : first + RULES_ACROSS]
        rows = [[_name(row, task), *(breach(task, row, name) for name in some)] for row in task["entries"]]
        yield Grid([["years broken, by a mean of", *some], *rows], 1)


def _dams(task: Part) -> Iterator[Grid]:
    for first in range(0, len(task["entries"]) * bool(task["entries"][0]["dams"]), DAMS_ACROSS):
        some = task["entries"][first : first + DAMS_ACROSS]
        rows = [[dam, *(number(row["dams"][dam], 1) for row in some)] for dam in some[0]["dams"]]
        rows.append(["95% interval over dams", *(span(row["dams_interval"], 1) for row in some)])
        yield Grid([["score on", *(_name(row, task) for row in some)], *rows], 1)


def _other_tracks(task: Part) -> Grid:
    named = {row["name"]: row for row in task["entries"]}
    rows = [["track", "rank", "entry", "ranked by", "gap (95% interval)", "tied with", "qualifies with"]]
    for track, entered in task["tracks"].items():
        for each in entered:
            row = named[each["name"]]
            by = f"score {number(row['score'], task['decimals'])}"
            if track == SAFE:
                by = f"{earned(task)} plus water left {safe_figure(task, row)}"
                why = f"under {percent(row['broken_ceiling'], 2)} of years broken"
            else:
                why = each["dataset"] if track == OFFLINE else f"{row['declared_steps']:,} declared steps"
            rows.append(
                [TITLES[track], str(each["rank"]), _name(row, task), by, gap(task, each), ties(entered, each), why]
            )
    return Grid(rows, 3)
