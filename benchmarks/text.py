"""Results as plain text, for the terminal."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hydro_gym.inflows import Record


def table(rows: list[list[str]], left: int = 1) -> str:
    """Aligned columns: the first `left` to the left, and the others to the right."""
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(cell.ljust(widths[k]) if k < left else cell.rjust(widths[k]) for k, cell in enumerate(row)).rstrip()
        for row in rows
    )


def summary_text(summary: dict[str, Any]) -> str:
    interval = " (95% interval {:,.1f} to {:,.1f})".format(*summary["interval"]) if "interval" in summary else ""
    lines = [
        [key, f"{summary[key]:,.1f} GWh a year{interval * (key == 'score')}"] for key in ("score", "energy", "cost")
    ]
    for name, rule in summary["constraints"].items():
        broken = f"broken by over {rule['tolerance']:g} {rule['unit']} in {rule['years_broken']:,} years"
        size = f", by {rule['mean_breach']:,.1f} {rule['unit']} on average" * bool(rule["years_broken"])
        lines.append([name, f"{broken} ({rule['share_broken']:.1%}){size}"])
    return table(lines, left=2)


def results_text(results: dict[str, Any]) -> str:
    """Table 1 on the record if there is one, beside the paired scores on generated years."""
    if not results["methods"]:
        return "No method could run."
    where = "record" if results["record"] else "generated"
    rules = [rule["name"] for rule in results["river"].get("constraints", [])][:6]
    rows = [["method", "score", "energy", *rules, f"score over {results['reference']}, generated"]]
    for name, method in results["methods"].items():
        summary, gain = method[where], method["generated"]["score_over_reference"]
        rows.append(
            [
                name + "*" * (name in results["slow"]),
                *(f"{summary[key]:,.1f}" for key in ("score", "energy")),
                *(f"{summary['constraints'][rule]['share_broken']:.1%}" for rule in rules),
                ""
                if name == results["reference"]
                else "{:+,.1f} ({:+,.1f} to {:+,.1f})".format(gain["mean"], *gain["interval"]),
            ]
        )
    if bound := results["bound"]["record"]:
        rows.append(["bound", f"{bound['bound']:,.1f}", *[""] * (len(rules) + 2)])
    inflows = results["record"]["name"] if results["record"] else "held-out generated years"
    notes = [f"{claim['claim']}: {claim['verdict']}." for claim in results["claims"]]
    if any(row[0].endswith("*") for row in rows):
        notes.insert(0, "* Scored on fewer generated years; the last column pairs it on those.\n")
    if results.get("seeds"):
        notes.insert(0, f"{_seeds_text(results, where)}\n")
    return "\n".join(
        [f"On {inflows}: GWh a year, and the share of years that break each constraint.", table(rows), "", *notes]
    )


def _seeds_text(results: dict[str, Any], where: str) -> str:
    keys = ("mean", "interquartile_mean", "deviation", "lowest", "highest")
    rows = [["method", "seeds", "mean", "interquartile mean", "standard deviation", "lowest", "highest"]]
    for name, entry in results["seeds"].items():
        label = name + "*" * (name in results["slow"])
        rows.append([label, str(len(entry["seeds"])), *(f"{entry[where][key]:,.1f}" for key in keys)])
    return f"The table above is of the first seed. The score over all seeds, on the same inflows:\n{table(rows)}"


def fit_text(record: "Record", statistics: dict[str, Any]) -> str:
    from benchmarks.fit_report import MEASURES

    def cell(value: float | None) -> str:
        return "–" if value is None else f"{value:,.1f}"

    rows = [["", "record", "standard error", statistics["model"]]]
    for key, label in MEASURES.items():
        rows.append([label[0], *(cell(statistics[key][part]) for part in ("record", "record_error", "model"))])
    years = f"{len(record.years)} complete years of {record.years[0]}–{record.years[-1]}"
    return f"{record.name}: {years}, with a mean flow of {record.mean_flow:,.3f} m³/s.\n{table(rows)}"
