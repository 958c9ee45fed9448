"""`report.html`: a comparison as one self-contained page."""

from typing import Any

from benchmarks.comparison import figures, panel_figures, text
from benchmarks.comparison.claims import is_the_papers
from benchmarks.comparison.panels import SHOWN_YEARS, panels_of
from benchmarks.output import pages
from hydro_gym.render import describe_river
from hydro_gym.rivers.river_file import load_river
from optimizers.catalogue import METHODS


def report_page(results: dict[str, Any], series: dict[str, Any]) -> str:
    """`results` is `results.json`, and `series` has the weekly inflows and each method's weekly traces."""
    river = load_river(results["river"])
    where = "record" if results["record"] else "generated"
    rows = {name: each[where] for name, each in text.rows_of(results).items()}
    # Losses are not paired, so a method that ran fewer generated years has no place beside the others.
    summaries = {name: summary for name, summary in rows.items() if results["record"] or name not in results["slow"]}
    if results["bound"]["record"]:
        summaries["best schedule"] = results["bound"]["record"]["schedule"]
    years = {"The record": series["record"], "Generated years": series["generated"]}
    losses, places = figures.kinds_of_loss(river, summaries), panel_figures.chosen(river, list(rows.values()))
    with pages.figure_style():
        drawn = {
            "inflows": figures.inflows(river, {title: flows for title, flows in years.items() if flows is not None}),
            "forecast": figures.forecast_errors(results["forecast_errors"]),
        }
        optional = {
            "learning": figures.learning_curves(results),
            "losses": losses and figures.losses(summaries, losses),
            "frontier": len(rows) + len(results["frontier"]) > 1 and river.constraints and figures.frontier(results),
            "water": results["water_values"] and figures.water_values(results["water_values"], river),
        }
        images = {name: pages.data_uri(figure) for name, figure in {**drawn, **optional}.items() if figure}
        runs = list(map(pages.data_uri, panel_figures.operations(river, series["traces"], places) if rows else []))
    return pages.render(
        "report.html",
        results=results,
        river=river,
        river_text=describe_river(river),
        paper=is_the_papers(river),
        images=images,
        runs=runs,
        undrawn=len(panels_of(river)) - len(places),
        shown_years=SHOWN_YEARS,
        summaries=summaries,
        losses=losses,
        known=METHODS,
        shortfalls=text.shortfalls,
        in_fit=text.in_fit(results),
        caveat=text.CAVEAT,
    )
