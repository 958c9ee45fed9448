"""`report.html`: a comparison as one self-contained page."""

from typing import Any

from benchmarks.comparison import figures, text
from benchmarks.output import pages
from hydro_gym.render import describe_river
from hydro_gym.rivers.river_file import load_river
from optimizers.catalogue import METHODS


def report_page(results: dict[str, Any], series: dict[str, Any]) -> str:
    """`results` is `results.json`, and `series` has the weekly inflows and each method's weekly traces."""
    river = load_river(results["river"])
    where = "record" if results["record"] else "generated"
    # Losses are not paired, so a method that ran fewer generated years has no place beside the others.
    summaries = {
        name: method[where]
        for name, method in results["methods"].items()
        if results["record"] or name not in results["slow"]
    }
    if results["bound"]["record"]:
        summaries["best schedule"] = results["bound"]["record"]["schedule"]
    years = {"The record": series["record"], "Generated years": series["generated"]}
    with pages.figure_style():
        drawn = {
            "inflows": figures.inflows(river, {title: flows for title, flows in years.items() if flows is not None}),
            "forecast": figures.forecast_errors(results["forecast_errors"]),
        }
        optional = {
            "operations": results["methods"] and figures.operations(river, series["traces"]),
            "learning": figures.learning_curves(results),
            "losses": summaries and figures.losses(summaries),
            "frontier": results["methods"] and river.constraints and figures.frontier(results),
            "water": results["water_values"] and figures.water_values(results["water_values"], river),
        }
        images = {name: pages.data_uri(figure) for name, figure in {**drawn, **optional}.items() if figure}
    return pages.render(
        "report.html",
        results=results,
        river=river,
        river_text=describe_river(river),
        images=images,
        summaries=summaries,
        losses={key: label for key, label in figures.LOSSES.items() if key != "penalties" or not river.market},
        known=METHODS,
        shortfalls=text.shortfalls,
    )
