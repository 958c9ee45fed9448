"""A fit's statistics, for the terminal."""

from typing import Any

from benchmarks.fit_report.report import MEASURES
from benchmarks.output.text import table
from hydro_gym.inflows import Record


def fit_text(record: Record, statistics: dict[str, Any]) -> str:
    def cell(value: float | None) -> str:
        return "–" if value is None else f"{value:,.1f}"

    rows = [["", "record", "standard error", statistics["model"]]]
    for key, label in MEASURES.items():
        rows.append([label[0], *(cell(statistics[key][part]) for part in ("record", "record_error", "model"))])
    years = f"{len(record.years)} complete years of {record.years[0]}–{record.years[-1]}"
    return f"{record.name}: {years}, with a mean flow of {record.mean_flow:,.3f} m³/s.\n{table(rows)}"
