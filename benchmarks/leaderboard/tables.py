"""The standings in words, for the terminal and the page."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

from benchmarks.leaderboard.overall import counted
from benchmarks.leaderboard.tracks import SAFE, TITLES
from benchmarks.output.pages import number, percent
from benchmarks.output.text import table

Part = dict[str, Any]  # of `leaderboard.json`

OVERALL = "Normalised scores, and their mean, in which a task counts as 0 if it is missing or is below 0."
BREACHES = "The share of years that break each rule, and the mean of those years' largest breaches."
RULES_ACROSS = 4  # in the terminal


class Grid(NamedTuple):
    rows: list[list[str]]  # with the headings first
    left: int  # the first columns, which are set to the left


def _sections(content: Part) -> Iterator[tuple[str, str, list[Grid]]]:
    """A title, a caption and the tables: across the suite, and then for each task."""
    if len(counted(content["tasks"])) > 1:
        yield "Overall", OVERALL, [_overall(content)]
    for task in content["tasks"]:
        caption = f"In {task['unit']} a year. The safe track's limit is {percent(task['broken_limit'], 0)} of years."
        grids = _open_track(task), _other_tracks(task), *_breaches(task)
        yield task["task"], f"{replaced(content, task)} {caption}".lstrip(), [grid for grid in grids if grid.rows[1:]]


def as_text(content: Part) -> str:
    parts = [
        f"{title}, on the {content['inflows']} test inflows. {caption}\n" + "\n\n".join(table(*grid) for grid in grids)
        for title, caption, grids in _sections(content)
    ]
    parts += footnotes(content["tasks"]) + safe_footnotes(content["tasks"])
    parts += ["Not ranked: {name} on {task}. {reason}".format(**each) for each in content["unranked"]]
    return "\n\n".join(parts) or "The board has no entries."


def footnotes(tasks: list[Part]) -> list[str]:
    rows = [(task, row) for task in tasks for row in task["entries"]]
    notes = {
        "† Slow, so it ran the first episodes only, and is placed by its paired gap on those.": any(
            row["episodes"] < task["episodes"] for task, row in rows
        ),
        "‡ Too few seeds to judge the method: the intervals and ties are of those policies only.": any(
            row["interval_of"] == "policies" for _, row in rows
        ),
    }
    return [note for note, needed in notes.items() if needed]


def safe_footnotes(tasks: list[Part]) -> list[str]:
    note = "§ Stored without each episode's penalties, so its rank is exact, but their luck is in its gaps' intervals."
    return [note] * any(safe_mark(task, row) for task in tasks for row in task["entries"])


def safe_mark(task: Part, row: Part) -> str:
    return " §" * (task["safe_counts_water"] and SAFE not in row["left_out"] and not row["costs_by_episode"])


def safe_title(task: Part) -> str:
    return earned(task) + " plus water left" * task["safe_counts_water"]


def safe_figure(task: Part, row: Part) -> str:
    return number(row["income"] + (row["water_left"] if task["safe_counts_water"] else 0), task["decimals"])


def replaced(content: Part, task: Part) -> str:
    """Empty for a task of the suite."""
    if not task["replaced_by"]:
        return ""
    left_out = task["task"] not in [each["task"] for each in counted(content["tasks"])]
    return f"Replaced by {task['replaced_by']}{', and left out of the overall table' * left_out}."


def breach(task: Part, row: Part, name: str) -> str:
    """Such as "41.0% by 0.1 m³/s", to three figures."""
    rule = row["constraints"][name]
    size = f" by {float(format(rule['mean_breach'], '.3g')):,g} {task['constraints'][name]['unit']}"
    return percent(rule["share_broken"]) + size if rule["share_broken"] else "never"


def short_name(id: str) -> str:
    name = id.removeprefix("Hydro").removesuffix("-v0")
    return name.removeprefix("Cascade") or name


def earned(task: Part) -> str:
    return "energy" if task["unit"] == "GWh" else "income"


def seeds(row: Part) -> str:
    return str(row["seeds"]) + " ‡" * (row["interval_of"] == "policies")


def gap(task: Part, row: Part) -> str:
    """Empty for the reference."""
    figures = row["gap"], *row["gap_interval"]
    return "{} ({} to {})".format(*(number(each, task["decimals"], "+") for each in figures)) * any(figures)


def ties(rows: list[Part], row: Part) -> str:
    """The ranks that `row` is tied with, such as "2, 4–7"."""
    tied, words = sorted({each["rank"] for each in rows if each["name"] in row["tied_with"]}), []
    for _, pairs in itertools.groupby(enumerate(tied), lambda pair: pair[1] - pair[0]):
        run = [str(rank) for _, rank in pairs]
        words += run if len(run) < 3 else [f"{run[0]}–{run[-1]}"]
    return ", ".join(words)


def _name(task: Part, row: Part) -> str:
    return row["name"] + " †" * (row["episodes"] < task["episodes"]) + " (oracle)" * row["oracle"]


def _overall(content: Part) -> Grid:
    ids = [task["task"] for task in counted(content["tasks"])]
    rows = [["rank", "entry", "mean", *map(short_name, ids)]]
    for row in content["overall"]:
        each = [number(row["normalised"][id], 1) if id in row["normalised"] else "" for id in ids]
        rows.append([str(row["rank"]), row["name"] + " (oracle)" * row["oracle"], number(row["mean"], 1), *each])
    return Grid(rows, 2)


def _open_track(task: Part) -> Grid:
    bound, digits, gaps = task["bound"], task["decimals"], f"gap to {task['reference']} (95% interval)"
    lead = number(bound["gap"], digits, "+") + f" ± {number(bound['error'], digits)}" * bool(bound["error"])
    rows = [["rank", "entry", "score", "normalised", gaps, "tied with", "seeds", "years broken"]]
    rows.append(["", "bound", number(bound["score"], digits), "100.0", lead, "", "", ""])
    for row in task["entries"]:
        figures = number(row["score"], digits), number(row["normalised"], 1), gap(task, row)
        rest = ties(task["entries"], row), seeds(row), percent(row["share_broken"])
        rows.append([str(row["rank"]), _name(task, row), *figures, *rest])
    if task["best"]:
        for cells, left in zip(
            rows, ["left to win", "", *(number(row["left_to_win"], digits) for row in task["entries"])], strict=True
        ):
            cells.insert(5, left)
    return Grid(rows, 2)


def _breaches(task: Part) -> Iterator[Grid]:
    names = list(task["constraints"])
    for first in range(0, len(names), RULES_ACROSS):
        some = names[first : first + RULES_ACROSS]
        rows = [[_name(task, row), *(breach(task, row, name) for name in some)] for row in task["entries"]]
        yield Grid([["years broken, by a mean of", *some], *rows], 1)


def _other_tracks(task: Part) -> Grid:
    named = {row["name"]: row for row in task["entries"]}
    rows = [["track", "rank", "entry", "ranked by", "gap (95% interval)", "tied with", "qualifies with"]]
    for track, entered in task["tracks"].items():
        for each in entered:
            row = named[each["name"]]
            if track == SAFE:
                by = f"{safe_title(task)} {safe_figure(task, row)}{safe_mark(task, row)}"
                why = f"under {percent(row['broken_ceiling'], 2)} of years broken"
            else:
                by, why = f"score {number(row['score'], task['decimals'])}", f"{row['declared_steps']:,} declared steps"
            rows.append(
                [TITLES[track], str(each["rank"]), _name(task, row), by, gap(task, each), ties(entered, each), why]
            )
    return Grid(rows, 3)
