"""A comparison's results, for the terminal."""

from collections.abc import Callable
from typing import Any

from benchmarks.output.text import table
from hydro_gym.rivers.river import River
from hydro_gym.rivers.river_file import load_river

Amount = Callable[[float], str]


_ACROSS = 4  # columns of shortfalls in one table

CAVEAT = (
    "Each score on the record is of one run, so it has no interval. A lead does not show that the operators waste "
    "water: they may serve needs that the river's file leaves out, such as irrigation, navigation, recreation and the "
    "day's peaks."
)


def rows_of(results: dict[str, Any]) -> dict[str, Any]:
    """The operators, where they ran, and then the methods."""
    return ({"operators": results["operators"]} if results.get("operators") else {}) | results["methods"]


def in_fit(results: dict[str, Any]) -> str:
    """Two sentences, if the methods have trained on a model of the years that score them."""
    if not (seen := results.get("years_in_fit")):
        return ""
    count = len(results["record"]["years"])
    some = "these same years" if len(seen) == count else f"{len(seen)} of these {count} years"
    fix = "Score on years that were held out as the river was made" if results["operators"] else "Try --holdout"
    return f"The inflow model was fitted to {some}, which flatters the methods. {fix}."


def shortfalls(summary: dict[str, Any]) -> dict[str, str]:
    """By heading, how often and by how much: for the supply that was not met, and then for each constraint."""

    def cell(share: float, size: float, unit: str) -> str:
        return f"{share:.1%} by {float(f'{size:.3g}'):,g} {unit}" if share else "never"

    cells = {}
    for site, unmet in summary.get("unmet_supply", {}).items():  # Earlier releases' results have none.
        years = unmet["share_of_years"]
        cells[f"supply short at {site}"] = cell(years, unmet["hm3"] / (years or 1), "hm³")
        share = "<0.1%" if 0 < unmet["share"] < 0.001 else f"{unmet['share']:.1%}"
        cells[f"supply unmet at {site}"] = f"{share} of all" if years else "none"
    rules = summary["constraints"].items()
    return cells | {name: cell(rule["share_broken"], rule["mean_breach"], rule["unit"]) for name, rule in rules}


def _first_columns(river: River, summary: dict[str, Any]) -> list[tuple[str, str]]:
    """Each heading, with its cell."""
    score, energy = f"{summary['score']:,.{river.decimals}f}", f"{summary['energy']:,.{river.energy_decimals}f}"
    return [("score", score), ("energy", energy), *list(shortfalls(summary).items())[:_ACROSS]]


class RunningTable:
    """The table's first columns, a row at a time as the methods finish."""

    def __init__(self, river: River, names: list[str], on_record: bool) -> None:
        self.river, self.width = river, max(map(len, [*names, "method"])) + 1
        where = "the record" if on_record else "held-out generated years"
        self.heading = f"So far, on {where}:"

    def add(self, name: str, summary: dict[str, Any], fewer: bool) -> str:
        """The text to show next. A method that was scored on `fewer` years gets a star."""
        columns, cells = zip(*_first_columns(self.river, summary), strict=True)
        widths = [8, 8, *(max(len(column), len("100.0% by 0.123 m³/s")) for column in columns[2:])]

        def line(first: str, others: tuple[str, ...]) -> str:
            return "  ".join([first.ljust(self.width), *map(str.rjust, others, widths)])

        heading, self.heading = self.heading and f"{self.heading}\n{line('method', columns)}\n", ""
        return heading + line(name + "*" * fewer, cells)


def results_text(results: dict[str, Any]) -> str:
    """The scores on the record if there is one, beside the paired scores on generated years."""
    if not results["methods"]:
        return "No method could run."
    where = "record" if results["record"] else "generated"
    river, operators = load_river(results["river"]), results.get("operators")
    amount, signed = f"{{:,.{river.decimals}f}}".format, f"{{:+,.{river.decimals}f}}".format
    entries = {name + "*" * (name in results["slow"]): each for name, each in rows_of(results).items()}
    short = {name: shortfalls(each[where]) for name, each in entries.items()}
    columns = list(next(iter(short.values())))
    rows = [["method", "score", "energy", *columns[:_ACROSS]]]
    rows += [[name, *(cell for _, cell in _first_columns(river, each[where]))] for name, each in entries.items()]

    def lead(each: dict[str, Any]) -> str:
        return "" if each is operators else signed(each["record"]["score"] - results["operators"]["record"]["score"])

    def gain(each: dict[str, Any]) -> str:
        if each is operators or each is results["methods"][results["reference"]]:
            return ""
        found = each["generated"]["score_over_reference"]
        ends = found["interval"]
        return signed(found["mean"]) + (" ({} to {})".format(*map(signed, ends)) if ends else "")

    further = {"over the operators": lead} if operators else {}
    if len(results["methods"]) > 1:
        further[f"score over {results['reference']}, generated"] = gain
    rows[0] += further
    for row, each in zip(rows[1:], entries.values(), strict=True):
        row += [cell(each) for cell in further.values()]
    if bound := results["bound"]["record"]:
        rows.append(["bound", amount(bound["bound"]), *[""] * (len(rows[0]) - 2)])
    tables = [table(rows)]
    for first in range(_ACROSS, len(columns), _ACROSS):
        some = columns[first : first + _ACROSS]
        tables.append(
            table([["method", *some], *([name, *map(cells.__getitem__, some)] for name, cells in short.items())])
        )
    inflows = results["record"]["name"] if results["record"] else "held-out generated years"
    notes = [f"{claim['claim']}: {claim['verdict']}." for claim in results["claims"]]
    notes += filter(None, [in_fit(results), operators and CAVEAT])
    if results["slow"]:
        pairs = "; the last column pairs it on those" * (len(results["methods"]) > 1)
        notes.insert(0, f"* Scored on fewer generated years{pairs}.\n")
    if results.get("seeds"):
        notes.insert(0, f"{_seeds_text(results, where, amount)}\n")
    if holdout := results.get("holdout"):
        inflows = f"the {len(holdout['years']['held_out'])} held-out years of {inflows}"
        notes.insert(0, f"{_holdout_text(holdout, amount, signed)}\n")
    if operators:
        years = results["record"]["years"]
        inflows += f", {years[0]}–{years[-1]}, from {operators['start_volume']:,.{river.flow_decimals}f} hm³"
    inflows += {"drawn": ", with drawn prices", "replayed": ", with replayed prices"}.get(results.get("prices", ""), "")
    units = f"score in {river.unit} and energy in GWh a year" if river.market else "GWh a year"
    heading = f"On {inflows}: {units}."
    heading += " Then the share of years that fall short, and by how much on average in those years." * bool(columns)
    return "\n".join([heading, "\n\n".join(tables), "", *notes]).rstrip()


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
