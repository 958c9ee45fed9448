"""Marks for a folder of students' policy files, each scored by the leaderboard's referee."""

import csv
import hashlib
import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.leaderboard.anchoring import compute_anchors
from benchmarks.leaderboard.entry import seen_in
from benchmarks.leaderboard.standings import spreadsheet_cell
from benchmarks.output.progress import bar, say
from benchmarks.output.text import table
from hydro_gym.base.errors import InputError
from hydro_gym.base.units import Array
from hydro_gym.referee import Limits, Refused, printable, read_policy, score_content
from hydro_gym.scoring.anchors import Anchors
from hydro_gym.scoring.protocol import evaluate
from hydro_gym.statistics import mean_interval
from hydro_gym.tasks import Task
from optimizers.catalogue import train
from optimizers.training.problem import Problem

MAX_FILES = 1000
MARKS = {"half-open": 0, "rule": 50, "champion": 100}
_FIGURES = ("mark", "score", "normalised", "gap_to_rule", "gap_low", "gap_high", "energy", "cost", "share_broken")
COLUMNS = ("file", *_FIGURES, "episodes", "reason", "same_as", "river", *MARKS, "bound", "forecast")

Row = dict[str, Any]


@dataclass(frozen=True)
class Baselines:
    scores: dict[str, Array]  # for each of `MARKS`, by episode, GWh a year
    anchors: Anchors

    def means(self) -> dict[str, float]:
        return {name: float(each.mean()) for name, each in (self.scores | {"bound": self.anchors.bound}).items()}

    def mark(self, scores: Array) -> float:
        """Linear between the baselines on the same episodes, and flat beyond them."""
        steps = np.maximum.accumulate([self.scores[name][: len(scores)].mean() for name in MARKS])
        return round(float(np.interp(scores.mean(), steps, list(MARKS.values()))), 1)


def baselines_for(task: Task, seed: str) -> Baselines:
    """Trained for this very river, and scored on the seed's inflows."""
    with bar("champion") as progress:
        champion = train("champion", Problem(task.river, task.known), progress=progress)
    with bar("bound") as progress:
        anchors = compute_anchors(task, seed, progress)
    half_open = evaluate(lambda seen: np.zeros((len(seen), len(task.river.dams))), task, seed=seed, batched=True)
    scores = half_open.scores, anchors.rule, evaluate(champion, task, seed=seed).scores
    return Baselines(dict(zip(MARKS, scores, strict=True)), anchors)


def submissions(folder: Path, skip: Path) -> list[Path]:
    """Every file in the folder and its subfolders, but for hidden ones and `skip`. A wrong kind still gets a row."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the folder that holds the students' policy files.")
    files = []
    for path in folder.rglob("*"):
        hidden = any(part.startswith((".", "__MACOSX")) for part in path.relative_to(folder).parts)
        if not hidden and (path.is_symlink() or (not path.is_dir() and path.resolve() != skip.resolve())):
            files.append(path)
        if len(files) > MAX_FILES:
            raise InputError(f"{folder} holds more than the limit of {MAX_FILES:,} files. Grade it in parts.")
    if not files:
        raise InputError(f"{folder} holds no files. Put the students' .npz or .onnx files in it.")
    return sorted(files)


def grade(folder: Path, files: list[Path], task: Task, seed: str, baselines: Baselines, limits: Limits) -> list[Row]:
    """A row for each file. One that is refused has its `reason`, and no mark."""
    rows, first_with = [], dict[bytes, str]()
    for number, path in enumerate(files, 1):
        name = printable(path.relative_to(folder).as_posix())
        say(f"{number} of {len(files)}: {name}")
        row: Row = {"file": name, "river": task.river.name, **baselines.means()}
        try:
            if path.is_symlink():
                raise Refused(f"{name} refers to another file. Hand in the file itself.")
            content = read_policy(path, limits)
            twin = first_with.setdefault(hashlib.sha256(content).digest(), name)
            row["same_as"] = twin * (twin != name)
            row |= _figures(score_content(content, name, task, seed=seed, limits=limits), baselines)
        except Refused as reason:
            row["reason"] = printable(str(reason).replace(str(path), name))
        rows.append(row)
    return rows


def _figures(result: Any, baselines: Baselines) -> Row:
    gaps = result.scores - baselines.scores["rule"][: result.episodes]
    low, high = mean_interval(gaps, np.random.default_rng(0))
    return {
        "mark": baselines.mark(result.scores),
        "normalised": baselines.anchors.normalise(result.score, result.episodes),
        "gap_to_rule": float(gaps.mean()),
        "gap_low": low,
        "gap_high": high,
        "forecast": str(seen_in(result)),
        **{key: getattr(result, key) for key in ("score", "energy", "cost", "share_broken", "episodes")},
    }


def as_csv(rows: list[Row]) -> str:
    """With a byte-order mark, without which Excel garbles accents."""
    text = io.StringIO()
    text.write("\ufeff" + ",".join(COLUMNS) + "\r\n")
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(
        [spreadsheet_cell(row.get(key, "")) for key in COLUMNS] for row in rows
    )
    return text.getvalue()


def as_text(rows: list[Row], baselines: Baselines) -> str:
    """The class leaderboard, best first, with the baselines in their places."""
    entries = [
        (row["score"], row["file"] + " (oracle)" * row["forecast"].startswith("oracle"), f"{row['mark']:.1f}")
        for row in rows
        if "mark" in row
    ]
    entries += [(score, f"({name})", str(MARKS.get(name, ""))) for name, score in baselines.means().items()]
    lines = [[name, f"{score:,.1f}", mark] for score, name, mark in sorted(entries, reverse=True)]
    refused = [f"Not marked: {row['reason']}" for row in rows if "reason" in row]
    return "\n".join([table([["file", "GWh a year", "mark"], *lines]), *refused])
