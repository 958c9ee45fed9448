"""A comparison's results, for the terminal."""

from typing import Any

from benchmarks.output.text import table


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
