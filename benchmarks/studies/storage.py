"""A lake under a shipped policy, beside what its operators really stored in the same years."""

import csv
import datetime
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.output import pages
from benchmarks.output.text import table
from hydro_gym import get_task, load_policy, read_record, simulate
from hydro_gym.base.errors import InputError, unknown
from hydro_gym.base.files import MEGABYTE, check_writable, read_text, write_file
from hydro_gym.base.units import WEEKS, Array

DATE, VOLUME = "Date", "Active storage (Mm³)"
_SHOWN_YEARS = 12


def measured_weeks(path: Path) -> dict[int, Array]:
    """By year, the storage on each week's last day in hm³, from the Electricity Authority's file of a lake."""
    years: dict[int, Array] = {}
    for row in csv.DictReader(read_text(path, "storage", 20 * MEGABYTE).splitlines()):
        if row.get(DATE) == row.get(VOLUME) == "":
            continue
        try:
            day = datetime.date.fromisoformat(row[DATE])
            volume = float(row[VOLUME] or "nan")
        except (KeyError, TypeError, ValueError):
            raise InputError(f"{path} must have the columns {DATE!r}, as in 2001-12-31, and {VOLUME!r}.") from None
        week, rest = divmod(day.timetuple().tm_yday, 7)
        if (rest == 0 and week < WEEKS) or (day.month, day.day) == (12, 31):
            years.setdefault(day.year, np.full(WEEKS, np.nan))[week - 1] = volume
    return {year: weeks for year, weeks in years.items() if np.isfinite(weeks).all()}


def study(
    tasks: list[str],
    policy: str,
    lake: str,
    record: Path,
    prices: Path | None,
    measured: Path,
    out: Path,
    overwrite: bool,
) -> str:
    """Write the picture, and return the table."""
    check_writable(out, overwrite)
    real, lines, years = measured_weeks(measured), {}, list[int]()
    for task in map(get_task, tasks):
        river = task.river
        if lake not in river.reservoir_names:
            raise unknown(f"lake of {task.id}", lake, river.reservoir_names)
        inflows = read_record(record, series=river.series_names)
        run = simulate(load_policy(policy, task.id), inflows, prices=prices if river.random_price else None)
        if not (years := [year for year in run.calendar if year in real]):
            raise InputError(f"{measured} has no complete year that {record} has too.")
        volumes = run.volumes[0, np.isin(run.calendar, years), :, river.reservoir_names.index(lake)]
        lines[f"{policy} on {task.id}"] = volumes
    lines = {"measured": np.array([real[year] for year in years]), **lines}
    with pages.figure_style():
        write_file(out, pages.png(_figure(lake, years, lines)), overwrite=overwrite)

    rows = [["", "mean", "lowest week", "highest week", "mean yearly low", "lowest", "correlation", "of anomalies"]]
    for name, volumes in lines.items():
        usual, pair = volumes.mean(axis=0), np.array([volumes, lines["measured"]])
        levels = volumes.mean(), usual.argmin() + 1, usual.argmax() + 1, volumes.min(axis=1).mean(), volumes.min()
        alike = (np.corrcoef(each.reshape(2, -1))[0, 1] for each in (pair, pair - pair.mean(axis=1, keepdims=True)))
        rows.append([name, *(f"{each:,.0f}" for each in levels), *(f"{each:.2f}" for each in alike)])
    return f"{lake} in {len(years)} years of {years[0]}-{years[-1]}, in hm³:\n{table(rows)}"


def _figure(lake: str, years: list[int], lines: dict[str, Array]) -> Figure:
    figure, weeks = Figure((10, 3.6)), np.arange(1, WEEKS + 1)
    recent, usual = figure.subplots(1, 2, sharey=True, width_ratios=(2.3, 1))
    time = np.add.outer(years[-_SHOWN_YEARS:], weeks / WEEKS).ravel()
    for k, (name, volumes) in enumerate(lines.items()):
        colour = f"C{k - 1}" if k else "black"
        recent.plot(time, volumes[-_SHOWN_YEARS:].ravel(), color=colour, linewidth=1.0 if k else 1.6, label=name)
        usual.plot(weeks, volumes.mean(axis=0), color=colour)
        usual.fill_between(weeks, *np.quantile(volumes, [0.1, 0.9], axis=0), color=colour, alpha=0.12, linewidth=0)
    recent.set(ylabel=f"{lake}, hm³", title="The latest years", xlim=(time[0], time[-1]))
    usual.set(xlabel="week", title=f"Mean and 10–90% of {years[0]}–{years[-1]}", xlim=(1, WEEKS))
    figure.legend(loc="outside lower center", ncols=len(lines))
    return figure
