"""A whole board's standings, and the three files that publish them."""

import csv
import io
import json
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from benchmarks.leaderboard import tracks
from benchmarks.leaderboard.audit import rescore
from benchmarks.leaderboard.board import check_declared, entries, entry_folder
from benchmarks.leaderboard.entry import Entry, folder_name
from benchmarks.leaderboard.host import Host, read_host
from benchmarks.leaderboard.overall import overall
from benchmarks.leaderboard.ranking import rank
from benchmarks.leaderboard.scale import scale_for
from benchmarks.leaderboard.site import as_page
from benchmarks.output.progress import say
from hydro_gym.base.errors import InputError
from hydro_gym.base.files import PathLike, check_writable, write_file
from hydro_gym.referee import LIMITS, Limits, Refused, printable
from hydro_gym.tasks import PROTOCOL, Seed

# In 1, `rank` was the best that a tie allowed, and there were no tracks or units.
# In 2, the safe track left out the water left, `overall` was of normalised scores, and every row had intervals.
VERSION = 3
# Each with words from near its start, by which an earlier build's file is told from someone's own.
FILES = {
    "leaderboard.json": b'"hydro-gym leaderboard"',
    "leaderboard.csv": b"protocol,inflows,task,rank",
    "index.html": b"hydro-gym leaderboard</title>",
}
_IN_HEADINGS = {"hm³": "hm3", "m³/s": "m3s"}


def standings(
    board: PathLike,
    task: str | None = None,
    seed: Seed = None,
    limits: Limits = LIMITS,
) -> dict[str, Any]:
    """`leaderboard.json`: from the stored results or, with a private `seed`, from scoring every entry on it.

    Neither the seed nor any hash of it is in what this returns.
    """
    host, found, unranked = read_host(board), [], []
    for entry in entries(board, task):
        folder = entry_folder(board, entry.task, entry.name)
        try:
            found.append(_as_ranked(host, folder, entry, seed, limits))
        except Refused as error:  # One entry that fails on new inflows must not hold up the ranking of the others.
            reason = str(error).replace(str(folder), folder.name)  # The organiser's paths are not for the page.
            unranked.append({"task": entry.task, "name": entry.name, "reason": reason})
    by_task = {id: ours for id in host.ids if (ours := [entry for entry in found if entry.task == id])}
    scales = {id: scale_for(host.task(id), ours, seed) for id, ours in by_task.items()}
    whole, apart = overall(scales, found, host.core)
    return {
        "format": "hydro-gym leaderboard",
        "version": VERSION,
        "protocol": PROTOCOL,
        "inflows": "public" if seed is None else "private",
        "title": host.title,
        "tasks": [rank(host.task(id), ours, scales[id], seed) for id, ours in by_task.items()],
        "core": list(host.core),
        "overall": whole,
        "incomplete": apart,
        "unranked": unranked,
    }


def _as_ranked(host: Host, folder: Path, entry: Entry, seed: Seed, limits: Limits) -> Entry:
    """On the inflows of `seed`, and without declarations that its files contradict, which an older board may hold."""
    if entry.task not in host.ids:
        raise Refused("The board no longer takes this task.")
    try:
        check_declared(folder, entry)
    except Refused as error:
        fault = str(error).rpartition(". ")[0]
        say(printable(f"warning: {entry.name} is ranked on {entry.task} without its declarations: {fault}."))
        entry = replace(
            entry, model_free=False, dataset=None, policies=[replace(p, steps=None) for p in entry.policies]
        )
    if seed is None:
        return entry
    say(f"Ranking {entry.name} on the private inflows of {entry.task}")
    return rescore(folder, entry, host.task(entry.task), seed, limits)


def check_replaceable(out: PathLike) -> None:
    for name, mark in FILES.items():
        file = Path(out).expanduser() / name
        check_writable(file, overwrite=True)
        if file.is_file() and mark not in file.read_bytes()[:1000]:
            raise InputError(f"{file} is not from an earlier build. Move it, or choose another folder with --out.")


def publish(content: dict[str, Any], host: Host, out: PathLike) -> None:
    """Write `FILES` in the folder `out`. They follow from the entries, so an earlier build's are replaced."""
    check_replaceable(out)
    texts = json.dumps(content, allow_nan=False) + "\n", as_csv(content), as_page(content, host)
    for name, text in zip(FILES, texts, strict=True):
        write_file(Path(out) / name, text, overwrite=True)


def as_csv(content: dict[str, Any]) -> str:
    """With a byte-order mark, without which Excel garbles accents."""
    figures = ["score", "score_low", "score_high", "normalised", "gap", "gap_low", "gap_high", "energy", "cost"]
    columns = ["protocol", "inflows", "task", "rank", "lowest_rank", "name", *figures, "share_broken", "bound"]
    columns += ["episodes", "seeds", "tied_with", "notes", "training_cost", "sha256", "forecast", "unit", "income"]
    columns += ["water_left", "interval_of", "declared_steps", "broken_ceiling", "behind_best", "left_to_win"]
    columns += [f"rank_{track}" for track in (*tracks.TITLES, "overall")]
    own = {key: None for task in content["tasks"] for row in task["entries"] for key in _own_columns(task, row)}
    columns += ["replaced_by", "baseline", "declared_dataset", "scaled", "scaled_low", "scaled_high", *own]
    across, text = {folder_name(row["name"]): row["rank"] for row in content["overall"]}, io.StringIO()
    text.write("\ufeff")
    csv.writer(text).writerow(columns)  # A host's rule may have a comma in its name.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    for task in content["tasks"]:
        for row in task["entries"]:
            cells = content | task | row | {"bound": task["bound"]["score"]} | own | _own_columns(task, row)
            cells["rank_overall"] = across.get(folder_name(row["name"]))
            for track, entered in task["tracks"].items():
                cells[f"rank_{track}"] = next((each["rank"] for each in entered if each["name"] == row["name"]), None)
            cells |= _ends("score", row["interval"]) | _ends("gap", row["gap_interval"])
            cells |= _ends("scaled", row["scaled_interval"])
            cells |= {key: " | ".join(row[key]) for key in ("tied_with", "sha256")}
            writer.writerow(spreadsheet_cell(cells[column]) for column in columns)
    return text.getvalue()


def _ends(name: str, interval: list[float] | None) -> dict[str, float | None]:
    return dict(zip((f"{name}_low", f"{name}_high"), interval or (None, None), strict=True))


def _own_columns(task: dict[str, Any], row: dict[str, Any]) -> dict[str, float | None]:
    """Those that only some tasks have: two for each constraint, and one for each dam."""
    cells = {}
    for name, rule in row["constraints"].items():
        unit = task["constraints"][name]["unit"]
        cells[f"share_broken_{name}"] = rule["share_broken"]
        heading = f"mean_breach_{name}_{_IN_HEADINGS.get(unit, unit.replace(' ', '_'))}"
        cells[heading] = rule["mean_breach"] if rule["share_broken"] else None
    if row["dams"]:
        cells |= _ends("dams", row["dams_interval"]) | {f"score_{dam}": score for dam, score in row["dams"].items()}
    return cells


def spreadsheet_cell(value: Any) -> Any:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if isinstance(value, str):
        return f"'{value}" if value.lstrip().startswith(tuple("=+-@＝＋－＠")) or value[:1].isspace() else value
    return round(value, 4) + 0.0 if isinstance(value, float) else value
