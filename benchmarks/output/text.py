"""Results as plain text, for the terminal."""

from typing import TYPE_CHECKING, Any

from hydro_gym.base.tables import align

if TYPE_CHECKING:
    from hydro_gym.rivers.river import River


def table(rows: list[list[str]], left: int = 1) -> str:
    """Aligned columns: the first `left` to the left, and the others to the right."""
    return "\n".join(align(rows, ("<" * left).ljust(len(rows[0]), ">")))


def summary_text(summary: dict[str, Any], river: "River") -> str:
    amount = f"{{:,.{river.decimals}f}}".format
    interval = " (too few episodes for an interval)" * ("interval" in summary)
    if summary.get("interval"):
        interval = " (95% interval {} to {})".format(*map(amount, summary["interval"]))
    unit = river.unit if river.unit == "points" else f"{river.unit} a year"
    lines = [["score", f"{amount(summary['score'])} {unit}{interval}"]]
    lines.append(["energy", f"{summary['energy']:,.{river.energy_decimals}f} GWh a year"])
    lines += [[key, f"{amount(summary[key])} {unit}"] for key in ("income", "cost")[not river.market :]]
    for name, rule in summary["constraints"].items():
        broken = f"broken by over {rule['tolerance']:g} {rule['unit']} in {rule['years_broken']:,} years"
        size = f", by {rule['mean_breach']:,.{river.flow_decimals}f} {rule['unit']} on average" * bool(
            rule["years_broken"]
        )
        lines.append([name, f"{broken} ({rule['share_broken']:.1%}){size}"])
    for site, unmet in summary["unmet_supply"].items():
        size = f"{unmet['hm3']:,.{river.flow_decimals}f} hm³ a year ({unmet['share']:.1%} of its withdrawal)"
        lines.append([f"unmet at {site}", f"{size}, in {unmet['share_of_years']:.1%} of years"])
    return table(lines, left=2)
