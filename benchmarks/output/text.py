"""Results as plain text, for the terminal."""

from typing import Any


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
