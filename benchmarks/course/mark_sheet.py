"""The marks as a CSV file, and as the class's ranking in the terminal."""

import csv
import io

from benchmarks.course.grading import Row
from benchmarks.course.scales import MARKS, OWN_MARKS
from benchmarks.leaderboard.standings import spreadsheet_cell
from benchmarks.output.text import table
from hydro_gym.tasks import Task

COLUMNS = (
    *("student", "id", "mark", "assignment", "assignment_mark", "reason", "note", "file", "notebook", "same_as"),
    *("score", "normalised", "gap_to_rule", "gap_low", "gap_high", "energy", "cost", "share_broken", "episodes"),
    *("forecast", "river", *MARKS, "bound", *OWN_MARKS),
)


def as_csv(rows: list[Row]) -> str:
    """With a byte-order mark, without which Excel garbles accents."""
    text = io.StringIO()
    text.write("\ufeff" + ",".join(COLUMNS) + "\r\n")
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(
        [spreadsheet_cell(row.get(key, "")) for key in COLUMNS] for row in rows
    )
    return text.getvalue()


def as_text(rows: list[Row], tasks: list[Task]) -> str:
    """A ranking for each river, and then all that needs the teacher's eye."""
    lines = []
    for task in tasks:
        if marked := [row for row in rows if "mark" in row and row["river"] == task.river.name]:
            lines += [_ranking(marked, task), ""]
    lines += [f"Not marked: {row['reason']}" for row in rows if "reason" in row]
    lines += [f"Note on {row.get('file') or row['student']}: {row['note']}" for row in rows if row["note"]]
    return "\n".join(lines)


def _ranking(rows: list[Row], task: Task) -> str:
    """Best first, with the baselines in their places."""
    entries = [(rows[0][name], f"({name})", str(MARKS.get(name, "")), "", "") for name in (*MARKS, "bound")]
    for row in rows:
        name = (row["student"] or row["file"]) + " (oracle)" * row["forecast"].startswith("oracle")
        own = f"{row['assignment_mark']:.1f}" if "assignment_mark" in row else ""
        entries.append((row["score"], name, f"{row['mark']:.1f}", str(row["assignment"] or "?"), own))
    river = task.river
    lines = [[name, f"{score:,.{river.decimals}f}", *rest] for score, name, *rest in sorted(entries, reverse=True)]
    heading = ["student", f"{river.unit} a year", "mark", "assignment", "its own mark"]
    return f"On the river {river.name!r}, over {task.episodes} private episodes:\n{table([heading, *lines])}"
