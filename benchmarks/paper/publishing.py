"""The files that a paper takes."""

import csv
import io
from pathlib import Path

import hydro_gym
from benchmarks.leaderboard.standings import spreadsheet_cell
from benchmarks.output.text import table
from benchmarks.paper import figures
from benchmarks.paper.citation import as_bibtex, versions
from benchmarks.paper.latex_table import as_latex
from benchmarks.paper.results import MODELLED, Results, forecast_text, seeds_text, steps_text, unit_text
from hydro_gym.base.files import check_writable, write_file

FILES = "table.tex", "seeds.csv", "intervals.pdf", "profile.pdf", "improvement.pdf", "summary.txt", "hydro-gym.bib"


def check_free(out: Path, overwrite: bool) -> None:
    for name in FILES:
        check_writable(out / name, overwrite)


def publish(results: Results, out: Path, overwrite: bool) -> None:
    """All are made before any is written, so that a failure does not leave a new table beside old figures."""
    pictures = [figures.as_pdf(draw, results) for draw in (figures.intervals, figures.profile, figures.improvement)]
    contents: list[str | bytes] = [as_latex(results), as_csv(results), *pictures]
    contents += [as_text(results), as_bibtex(results.tasks)]
    check_free(out, overwrite)
    for name, content in zip(FILES, contents, strict=True):
        write_file(out / name, content, overwrite=overwrite)


def as_csv(results: Results) -> str:
    """A line for each seed on each task. With a byte-order mark, without which Excel garbles accents."""
    lines = []
    for row in results.rows:
        for task in (task for task in results.tasks if task.id in row.cells):
            cell = row.cells[task.id]
            entry = cell.seeds.entry
            for k, policy in enumerate(entry.policies):
                line = {"method": row.name, "baseline": int(row.baseline), "task": task.id, "file": cell.seeds.files[k]}
                line |= {"score": float(cell.seed_scores[k]), "unit": task.unit, "scaled": float(cell.seed_scaled[k])}
                line |= {"share_broken": policy.result.share_broken, "episodes": len(policy.result.scores)}
                line |= {"steps": cell.seeds.steps[k], "forecast": str(entry.seen), "sha256": policy.sha256}
                lines.append(line | {"hydro_gym": hydro_gym.__version__, "protocol": entry.protocol})
                lines[-1]["inflows"] = entry.inflows
    text = io.StringIO()
    text.write("\ufeff" + ",".join(lines[0]) + "\r\n")
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(map(spreadsheet_cell, line.values()) for line in lines)
    return text.getvalue()


def as_text(results: Results) -> str:
    """Every number of the table and of the figures with intervals, to quote in a paper's text."""
    parts = []
    for task in results.tasks:
        rows = [["method", "forecast", "seeds", "steps", unit_text(task), "scaled"]]
        for row in (row for row in results.rows if task.id in row.cells):
            cell = row.cells[task.id]
            words = (describe([cell]) for describe in (forecast_text, seeds_text, steps_text))
            rows.append([row.label, *words, cell.score.text(task.decimals), cell.scaled.text(1)])
        parts.append(f"{task.id}, scaled from 0 for rule to 100 for {results.best[task.id]}:\n{table(rows, left=2)}")
    if len(results.tasks) > 1:
        rows = [[row.label, row.overall.text(1)] for row in results.rows if row.overall]
        parts.append(f"Overall, the mean scaled score:\n{table(rows)}")
    labels = {row.name: row.label for row in results.rows}
    for name, rivals in results.improvement.items():
        rows = [[labels[rival], estimate.text(2)] for rival, estimate in rivals.items()]
        parts.append(f"The probability that a seed of {labels[name]} beats one of:\n{table(rows)}")
    parts.append(f"Intervals are 95%. A slow policy runs too few episodes to have one.\n{MODELLED}")
    return "\n\n".join([*parts, versions(results.tasks)]) + "\n"
