"""A whole board's standings, and the three files that publish them."""

import csv
import io
import json
from pathlib import Path
from typing import Any

from benchmarks.leaderboard import drawing, tables, tracks
from benchmarks.leaderboard.anchoring import anchors_for
from benchmarks.leaderboard.audit import rescore
from benchmarks.leaderboard.board import entries, entry_folder
from benchmarks.leaderboard.contest import ranks
from benchmarks.leaderboard.entry import Entry, folder_name
from benchmarks.leaderboard.overall import overall
from benchmarks.leaderboard.ranking import rank
from benchmarks.output.pages import render
from benchmarks.output.progress import bar, say
from hydro_gym.base.errors import InputError
from hydro_gym.base.files import PathLike, check_writable, write_file
from hydro_gym.referee import LIMITS, Limits, Refused
from hydro_gym.tasks import PROTOCOL, TASKS, Seed, get_task

# In 1, `rank` was the best that a tie allowed, and there were no tracks or units.
# In 2, the safe track left out the water left, and `overall` counted every task.
VERSION = 3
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
) -> dict[str, Any]:
    """`leaderboard.json`: from the stored results or, with a private `seed`, from scoring every entry on it.

    Neither the seed nor any hash of it is in what this returns.
    """
    found, tasks = entries(board, task), []
    unranked: list[dict[str, str]] = []
    if seed is not None:
        found, unranked = _on_private_inflows(board, found, seed, limits)
    for id in TASKS:
        if ours := [entry for entry in found if entry.task == id]:
            if seed is None:
                anchors = anchors_for(get_task(id))
            else:
                with bar(f"bound of {id}") as progress:
                    anchors = anchors_for(get_task(id), seed, progress)
            tasks.append(rank(get_task(id), ours, anchors, seed))
    header = {"format": "hydro-gym leaderboard", "version": VERSION, "protocol": PROTOCOL}
    header["inflows"] = "public" if seed is None else "private"
    return header | {"tasks": tasks, "overall": overall(tasks), "unranked": unranked}


def upgraded(content: dict[str, Any]) -> dict[str, Any]:
    """A `leaderboard.json` of any version, in today's. It keeps its figures, and its safe track's ranks."""
    if content["version"] == VERSION:
        return content
    tasks = []
    for task in map(_with_tracks, content["tasks"]) if content["version"] == 1 else content["tasks"]:
        rows = [row | {"costs_by_episode": False} for row in task["entries"]]
        tasks.append(task | {"entries": rows, "safe_counts_water": False, "replaced_by": None})
    return content | {"version": VERSION, "tasks": tasks, "overall": overall(tasks)}


def _with_tracks(task: dict[str, Any]) -> dict[str, Any]:
    """A task of version 1, in version 2. It has only the open track."""
    rows, ranked = [], ranks({row["name"]: row["score"] for row in task["entries"]})
    for row in task["entries"]:
        new = {"forecast": "", "oracle": False, "declared_steps": None, "declared_model_free": False}
        new |= {"steps_recorded": False, "broken_ceiling": None, "left_out": {}, "income": row["energy"]}
        new |= {"behind_best": None, "left_to_win": None}
        new |= {"water_left": None, "interval_of": "method" if row["seeds"] > 1 else "policies"}
        rows.append(new | row | {"rank": ranked[row["name"]]})
    added = {"best": None, "unit": "GWh", "decimals": 1, "broken_limit": get_task(task["task"]).broken_limit}
    return task | added | {"entries": rows, "tracks": {track: [] for track in tracks.TITLES}}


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
    return render("leaderboard.html", board=upgraded(content), drawing=drawing, tables=tables, tracks=tracks)


def as_csv(content: dict[str, Any]) -> str:
    """With a byte-order mark, without which Excel garbles accents."""
    figures = ["score", "score_low", "score_high", "normalised", "gap", "gap_low", "gap_high", "energy", "cost"]
    columns = ["protocol", "inflows", "task", "rank", "lowest_rank", "name", *figures, "share_broken", "bound"]
    columns += ["episodes", "seeds", "tied_with", "notes", "training_cost", "sha256", "forecast", "unit", "income"]
    columns += ["water_left", "interval_of", "declared_steps", "broken_ceiling", "behind_best", "left_to_win"]
    columns += [f"rank_{track}" for track in (*tracks.TITLES, "overall")]
    content, text = upgraded(content), io.StringIO()
    rules = {key: None for task in content["tasks"] for row in task["entries"] for key in _breaches(task, row)}
    columns += ["replaced_by", *rules]
    across = {folder_name(row["name"]): row["rank"] for row in content["overall"]}
    text.write("\ufeff" + ",".join(columns) + "\r\n")
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    for task in content["tasks"]:
        for row in task["entries"]:
            cells = content | task | row | {"bound": task["bound"]["score"]} | rules | _breaches(task, row)
            cells["rank_overall"] = across.get(folder_name(row["name"]))
            for track, entered in task["tracks"].items():
                cells[f"rank_{track}"] = next((each["rank"] for each in entered if each["name"] == row["name"]), None)
            cells |= dict(zip(("score_low", "score_high"), row["interval"], strict=True))
            cells |= dict(zip(("gap_low", "gap_high"), row["gap_interval"], strict=True))
            cells |= {key: " | ".join(row[key]) for key in ("tied_with", "sha256")}
            writer.writerow(spreadsheet_cell(cells[column]) for column in columns)
    return text.getvalue()


def _breaches(task: dict[str, Any], row: dict[str, Any]) -> dict[str, float | None]:
    """Two columns for each constraint."""
    cells = {}
    for name, rule in row["constraints"].items():
        unit = "hm3" if task["constraints"][name]["unit"] == "hm³" else "m3s"
        cells[f"share_broken_{name}"] = rule["share_broken"]
        cells[f"mean_breach_{name}_{unit}"] = rule["mean_breach"] if rule["share_broken"] else None
    return cells


def spreadsheet_cell(value: Any) -> Any:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if isinstance(value, str):
        return f"'{value}" if value.lstrip().startswith(tuple("=+-@＝＋－＠")) or value[:1].isspace() else value
    return round(value, 4) + 0.0 if isinstance(value, float) else value
