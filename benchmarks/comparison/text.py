"""A comparison's results, for the terminal."""

from collections.abc import Callable
from typing import Any

from benchmarks.output.text import table
from hydro_gym.rivers.river_file import load_river

Amount = Callable[[float], str]


def results_text(results: dict[str, Any]) -> str:
    """Table 1 on the record if there is one, beside the paired scores on generated years."""
    if not results["methods"]:
        return "No method could run."
    where = "record" if results["record"] else "generated"
    river = load_river(results["river"])
    rules, amount = [rule.name for rule in river.constraints][:7], f"{{:,.{river.decimals}f}}".format
    signed = f"{{:+,.{river.decimals}f}}".format
    rows = [["method", "score", "energy", *rules, f"score over {results['reference']}, generated"]]
    for name, method in results["methods"].items():
        summary, gain = method[where], method["generated"]["score_over_reference"]
        rows.append(
            [
                name + "*" * (name in results["slow"]),
                amount(summary["score"]),
                f"{summary['energy']:,.{river.energy_decimals}f}",
                *(f"{summary['constraints'][rule]['share_broken']:.1%}" for rule in rules),
                ""
                if name == results["reference"]
                else "{} ({} to {})".format(*map(signed, (gain["mean"], *gain["interval"]))),
            ]
        )
    if bound := results["bound"]["record"]:
        rows.append(["bound", amount(bound["bound"]), *[""] * (len(rules) + 2)])
    inflows = results["record"]["name"] if results["record"] else "held-out generated years"
    notes = [f"{claim['claim']}: {claim['verdict']}." for claim in results["claims"]]
    if any(row[0].endswith("*") for row in rows):
        notes.insert(0, "* Scored on fewer generated years; the last column pairs it on those.\n")
    if results.get("seeds"):
        notes.insert(0, f"{_seeds_text(results, where, amount)}\n")
    if holdout := results.get("holdout"):
        inflows = f"the {len(holdout['years']['held_out'])} held-out years of {inflows}"
        notes.insert(0, f"{_holdout_text(holdout, amount, signed)}\n")
    inflows += {"drawn": ", with drawn prices", "replayed": ", with replayed prices"}.get(results.get("prices", ""), "")
    units = f"score in {river.unit} and energy in GWh a year" if river.market else "GWh a year"
    heading = f"On {inflows}: {units}, and the share of years that break each constraint."
    return "\n".join([heading, table(rows), "", *notes])


def _holdout_text(holdout: dict[str, Any], amount: Amount, signed: Amount) -> str:
    rows = [["method", "fitted years", "gap to the bound", "held-out years", "gap to the bound", "lost"]]
    for name, entry in holdout["methods"].items():
        figures = (entry[key] for key in ("fitted", "gap_fitted", "held_out", "gap_held_out"))
        cells = ["" if figure is None else amount(figure) for figure in figures]
        rows.append([name, *cells, "" if entry["loss"] is None else signed(entry["loss"])])
    return f"Out of sample. What a method loses is the growth of its gap to the bound:\n{table(rows)}"


def _seeds_text(results: dict[str, Any], where: str, amount: Amount) -> str:
    keys = ("mean", "interquartile_mean", "deviation", "lowest", "highest")
    rows = [["method", "seeds", "mean", "interquartile mean", "standard deviation", "lowest", "highest"]]
    for name, entry in results["seeds"].items():
        label = name + "*" * (name in results["slow"])
        rows.append([label, str(len(entry["seeds"])), *(amount(entry[where][key]) for key in keys)])
    return f"The table above is of the first seed. The score over all seeds, on the same inflows:\n{table(rows)}"
