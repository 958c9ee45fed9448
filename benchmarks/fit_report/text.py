"""A fit's statistics, for the terminal."""

from itertools import chain
from typing import Any

from benchmarks.fit_report.report import MEASURES, TOTALS
from benchmarks.output.text import table
from hydro_gym.base.units import decimals_for
from hydro_gym.inflows import Record


def fit_text(record: Record, statistics: dict[str, Any]) -> str:
    decimals = decimals_for(10 * record.mean_flow)
    rows = [["", "record", "standard error", statistics["model"], "difference"]]
    for key, label in MEASURES.items():
        rows.append([label[0], *_cells(statistics[key], decimals, "record", "record_error", "model")])
    years = f"{len(record.years)} complete years of {record.years[0]}–{record.years[-1]}"
    lines = [f"{record.name}: {years}, with a mean flow of {record.mean_flow:,.3f} m³/s."]
    greatest = statistics["greatest_week"]
    peak = (
        f"The greatest week of {statistics['generated_years']:,} generated years is "
        f"{greatest['model']:,.{decimals}f} m³/s, {_cell(greatest['ratio'], '.1f')} times the record's."
    )
    if not record.series:
        return "\n".join([*lines, table(rows), peak])
    lines.append(f"Beside {statistics['generated_years']:,} generated years, {TOTALS[statistics['total']]}:")
    return "\n".join([*lines, table(rows), peak, "", _series(statistics["series"]), *_correlations(statistics)])


def _cell(value: float | None, form: str) -> str:
    return "–" if value is None else format(value, form)


def _cells(found: dict[str, Any], decimals: int, *parts: str) -> list[str]:
    return [*(_cell(found[part], f",.{decimals}f") for part in parts), _cell(found["difference"], "+z.1%")]


def _series(series: dict[str, Any]) -> str:
    rows = [["", "series, m³/s", "mean", "model", "difference", "annual spread", "model", "difference"]]
    for place, (name, found) in enumerate(series.items(), 1):
        decimals = decimals_for(10 * found["mean"]["record"])
        pairs = (_cells(found[key], decimals, "record", "model") for key in ("mean", "annual_spread"))
        rows.append([str(place), name, *chain(*pairs)])
    return table(rows, left=2)


def _correlations(statistics: dict[str, Any]) -> list[str]:
    count, weekly = len(statistics["series"]), statistics["correlations"]["weekly"]
    if count < 2:
        return []
    rows = [["", *map(str, range(1, count + 1))]]
    for i in range(count):
        values = [*weekly["record"][i][:i], None, *weekly["model"][i][i + 1 :]]
        rows.append([str(i + 1), *(_cell(value and 100 * value, "z.0f") for value in values)])
    gaps = [
        f"Correlations of {kind} flows differ by {_cell(found['mean_gap'], '.3f')} on average."
        for kind, found in statistics["correlations"].items()
    ]
    return [
        "",
        "Weekly correlations, in %: the record's below the diagonal, and the model's above.",
        table(rows),
        *gaps,
    ]
