"""A comparison's results, for the terminal."""

from collections.abc import Callable
from typing import Any

from benchmarks.output.text import table
from hydro_gym.rivers.river import River
from hydro_gym.rivers.river_file import load_river

Amount = Callable[[float], str]


def _rules(river: River) -> list[str]:
    return [rule.name for rule in river.constraints][:7]


def _cells(river: River, summary: dict[str, Any]) -> list[str]:
    shares = (f"{summary['constraints'][rule]['share_broken']:.1%}" for rule in _rules(river))
    return [f"{summary['score']:,.{river.decimals}f}", f"{summary['energy']:,.{river.energy_decimals}f}", *shares]


class RunningTable:
    """The table's first columns, a row at a time as the methods finish."""

    def __init__(self, river: River, names: list[str], on_record: bool) -> None:
        self.river, self.width = river, max(map(len, [*names, "method"])) + 1
        self.columns = ["score", "energy", *_rules(river)]
        where = "the record" if on_record else "held-out generated years"
        self.heading = f"So far, on {where}:\n{self._line('method', self.columns)}\n"

    def add(self, name: str, summary: dict[str, Any], fewer: bool) -> str:
        """The text to show next. A method that was scored on `fewer` years gets a star."""
        heading, self.heading = self.heading, ""
        return heading + self._line(name + "*" * fewer, _cells(self.river, summary))

    def _line(self, name: str, cells: list[str]) -> str:
        padded = (cell.rjust(max(len(column), 8)) for cell, column in zip(cells, self.columns, strict=True))
        return "  ".join([name.ljust(self.width), *padded])


def results_text(results: dict[str, Any]) -> str:
    """Table 1 on the record if there is one, beside the paired scores on generated years."""
    if not results["methods"]:
        return "No method could run."
    where = "record" if results["record"] else "generated"
    river = load_river(results["river"])
    rules, amount, signed = _rules(river), f"{{:,.{river.decimals}f}}".format, f"{{:+,.{river.decimals}f}}".format
    rows = [["method", "score", "energy", *rules, f"score over {results['reference']}, generated"]]
    for name, method in results["methods"].items():
        summary, gain = method[where], method["generated"]["score_over_reference"]
        rows.append(
            [
                name + "*" * (name in results["slow"]),
                *_cells(river, summary),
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
