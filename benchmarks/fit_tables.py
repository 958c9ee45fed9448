"""Print the figures of docs/inflows.md: `python -m benchmarks.fit_tables ROMAINE [OTHER_RECORD ...]`."""

import argparse
import sys

import numpy as np

from benchmarks.fit_report.report import fit_statistics, forecast_errors
from benchmarks.output.pages import number, percent
from benchmarks.remake_models import FITS, YEARS
from hydro_gym.base.errors import InputError
from hydro_gym.inflows import Record, fit_model, load_model, read_record


def _row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|")


def _print_fits(record: Record) -> None:
    for kind in "par1", "snowpack":
        found = fit_statistics(record, fit_model(record, kind), np.random.default_rng(0))
        spreads = [
            f"{number(each['record'], n)} ± {number(each['record_error'], n)} | "
            f"{number(each['model'], n)} ({percent(each['difference'], 0, '+')})"
            for each, n in ((found["annual_spread"], 1), (found["flood_volume_spread"], 0))
        ]
        peak = f"greatest week × {found['greatest_week']['ratio']:.2f}"
        _row(record.name, found["years"], kind, percent(found["worst_weekly_mean_error"]), *spreads, peak)


def _print_forecasts(record: Record, name: str) -> None:
    for source, found in forecast_errors(record, load_model(name), np.random.default_rng(0)).items():
        print(f"\n{name}, {source}: RMSE in m³/s, from one week ahead")
        for forecast, rmse in found["rmse"].items():
            _row(forecast, *(number(each, 1) for each in rmse))
        gains = zip(found["gain"], found["gain_error"], strict=True)
        _row("PSR over PAR(1), %", *(f"{number(100 * gain, 1)} ± {number(100 * error, 1)}" for gain, error in gains))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("romaine", help="the Romaine's daily flows, 073801_Q.txt")
    parser.add_argument("others", nargs="*", help="more records to fit")
    arguments = parser.parse_args()
    try:
        standard = read_record(arguments.romaine, years=YEARS)
        for record in [standard, *map(read_record, arguments.others)]:
            _print_fits(record)
    except InputError as error:
        sys.exit(str(error))
    for name in FITS:
        _print_forecasts(standard, name)
