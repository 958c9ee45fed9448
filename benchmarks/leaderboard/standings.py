"""A whole board's standings, and the three files that publish them."""

import csv
import io
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from benchmarks.leaderboard import drawing
from benchmarks.leaderboard.anchoring import anchors_for
from benchmarks.leaderboard.audit import rescore
from benchmarks.leaderboard.board import entries, entry_folder
from benchmarks.leaderboard.entry import Entry
from benchmarks.leaderboard.ranking import rank
from benchmarks.output.pages import number, percent, render
from benchmarks.output.progress import bar, say
from benchmarks.output.text import table
from hydro_gym.base.errors import InputError
from hydro_gym.base.files import PathLike, check_writable, write_file
from hydro_gym.referee import LIMITS, Limits, Refused
from hydro_gym.tasks import PROTOCOL, SUITE, Seed, get_task

VERSION = 1
# Each with words from near its start, by which an earlier build's file is told from someone's own.
FILES = {
    "leaderboard.json": b'"hydro-gym leaderboard"',
    "leaderboard.csv": b"protocol,inflows,task,rank",
    "index.html": b"<title>hydro-gym leaderboard",
}


def standings(
    board: PathLike,
    task: str | None = None,
    seed: Seed = None,
    limits: Limits = LIMITS,
    only: Callable[[Entry], bool] = lambda _: True,
) -> dict[str, Any]:
    """`leaderboard.json`: from the stored results or, with a private `seed`, from scoring every entry on it.

    Neither the seed nor any hash of it is in what this returns.
    """
    found, tasks = list(filter(only, entries(board, task))), []
    unranked: list[dict[str, str]] = []
    if seed is not None:
        found, unranked = _on_private_inflows(board, found, seed, limits)
    for id in SUITE:
        if ours := [entry for entry in found if entry.task == id]:
            if seed is None:
                anchors = anchors_for(get_task(id))
            else:
                with bar(f"bound of {id}") as progress:
                    anchors = anchors_for(get_task(id), seed, progress)
            tasks.append(rank(get_task(id), ours, anchors))
    header = {"format": "hydro-gym leaderboard", "version": VERSION, "protocol": PROTOCOL}
    return header | {"inflows": "public" if seed is None else "private", "tasks": tasks, "unranked": unranked}


def _on_private_inflows(
    board: PathLike, found: list[Entry], seed: Seed, limits: Limits
) -> tuple[list[Entry], list[dict[str, str]]]:
    """One entry that fails on new inflows must not hold up the final ranking of the others."""
    scored, unranked = [], []
    for entry in found:
        say(f"Scoring {entry.name} on the private inflows of {entry.task}")
        folder = entry_folder(board, entry.task, entry.name)
        try:
            scored.append(rescore(folder, entry, seed, limits))
        except Refused as error:
            reason = str(error).replace(str(folder), folder.name)  # The organiser's paths are not for the page.
            unranked.append({"task": entry.task, "name": entry.name, "reason": reason})
    return scored, unranked


def check_replaceable(out: PathLike) -> None:
    for name, mark in FILES.items():
        file = Path(out).expanduser() / name
        check_writable(file, overwrite=True)
        if file.is_file() and mark not in file.read_bytes()[:1000]:
            raise InputError(f"{file} is not from an earlier build. Move it, or choose another folder with --out.")


def publish(content: dict[str, Any], out: PathLike) -> None:
    """Write `FILES` in the folder `out`. They follow from the entries, so an earlier build's are replaced."""
    check_replaceable(out)
    texts = json.dumps(content, allow_nan=False) + "\n", as_csv(content), as_page(content)
    for name, text in zip(FILES, texts, strict=True):
        write_file(Path(out) / name, text, overwrite=True)


def as_page(content: dict[str, Any]) -> str:
    return render("leaderboard.html", board=content, drawing=drawing, rank_label=rank_label)


def as_csv(content: dict[str, Any]) -> str:
    """With a byte-order mark, without which Excel garbles accents."""
    figures = ["score", "score_low", "score_high", "normalised", "gap", "gap_low", "gap_high", "energy", "cost"]
    columns = ["protocol", "inflows", "task", "rank", "lowest_rank", "name", *figures, "share_broken", "bound"]
    columns += ["episodes", "seeds", "tied_with", "notes", "training_cost", "sha256", "forecast"]
    text = io.StringIO()
    text.write("\ufeff" + ",".join(columns) + "\r\n")
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    for task in content["tasks"]:
        for row in task["entries"]:
            cells = {"forecast": ""} | content | task | row | {"bound": task["bound"]["score"]}
            cells |= dict(zip(("score_low", "score_high"), row["interval"], strict=True))
            cells |= dict(zip(("gap_low", "gap_high"), row["gap_interval"], strict=True))
            cells |= {key: " | ".join(row[key]) for key in ("tied_with", "sha256")}
            writer.writerow(spreadsheet_cell(cells[column]) for column in columns)
    return text.getvalue()


def spreadsheet_cell(value: Any) -> Any:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if isinstance(value, str):
        return f"'{value}" if value.lstrip().startswith(tuple("=+-@＝＋－＠")) or value[:1].isspace() else value
    return round(value, 4) + 0.0 if isinstance(value, float) else value


def rank_label(row: dict[str, Any]) -> str:
    return f"{row['rank']}–{row['lowest_rank']}" if row["tied_with"] else str(row["rank"])


def task_rows(task: dict[str, Any]) -> list[list[str]]:
    """A task's table in words, with its headings first."""
    bound = task["bound"]
    rows = [["rank", "entry", "score", "normalised", f"gap to {task['reference']} (95% interval)", "years broken"]]
    rows.append(["", "bound", number(bound["score"], 1), "100.0", "", ""])
    rows[-1][4] = number(bound["gap"], 1, "+") + f" ± {bound['error']:.1f}" * bool(bound["error"])
    for row in task["entries"]:
        gap = "{} ({} to {})".format(*(number(value, 1, "+") for value in (row["gap"], *row["gap_interval"])))
        rows.append(
            [
                rank_label(row),
                row["name"] + " †" * (row["episodes"] < task["episodes"]) + " (oracle)" * row.get("oracle", False),
                *(number(row[key], 1) for key in ("score", "normalised")),
                "" if row["name"] == task["reference"] else gap,
                percent(row["share_broken"]),
            ]
        )
    return rows


def as_text(content: dict[str, Any]) -> str:
    parts = [
        f"{task['task']}, on the {content['inflows']} test inflows, in GWh a year\n{table(task_rows(task), left=2)}"
        for task in content["tasks"]
    ]
    if any(row["episodes"] < task["episodes"] for task in content["tasks"] for row in task["entries"]):
        parts.append("† Slow, so it ran the first episodes only, and is placed by its paired gap on those.")
    parts += ["Not ranked: {name} on {task}. {reason}".format(**each) for each in content["unranked"]]
    return "\n\n".join(parts) or "The board has no entries."
