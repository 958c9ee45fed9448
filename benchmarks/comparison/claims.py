"""The paper's claims, each put to a figure and given a computed verdict."""

from typing import Any

from benchmarks.comparison.measures import Measured, paired
from hydro_gym.rivers.river import River
from hydro_gym.rivers.river_file import STANDARD, shipped_name

NEAR = 0.85
"""The share of the gap between the weekly mean's error and the true model's that a PSR must close to count as near."""


def verdict(interval: list[float] | None, on_record: float | None, sign: int) -> str:
    """Whether a difference has the claimed `sign`: by its interval on generated years, unless the record disagrees."""
    if interval is None:
        return "unclear"
    low, high = sorted(sign * end for end in interval)
    if low <= 0 <= high:
        return "unclear"
    if on_record and (sign * on_record > 0) != (low > 0):
        return "mixed"
    return "holds" if low > 0 else "fails"


def gap_closed(errors: dict[str, list[float]]) -> float | None:
    """One week ahead. None where the true model knows no more than the calendar."""
    mean, psr, oracle = (errors[name][0] for name in ("mean", "psr", "oracle"))
    return (mean - psr) / (mean - oracle) if mean > 1.001 * oracle else None


def is_the_papers(river: River) -> bool:
    return shipped_name(river) == STANDARD


def judge(
    river: River, generated: dict[str, Measured], record: dict[str, Measured], forecast: dict[str, Any], seed: int
) -> list[dict[str, Any]]:
    """The claims whose methods ran. They are about the paper's river, so another has none."""
    if not is_the_papers(river):
        return []

    def compare(claim: str, figure: str, unit: str, key: str, theirs: str, sign: int) -> dict[str, Any] | None:
        if not {"linear-psr", theirs} <= set(generated):
            return None
        row = {"claim": claim, "figure": f"{figure}: linear-psr less {theirs}", "unit": unit}
        difference = paired(generated["linear-psr"].episodes[key], generated[theirs].episodes[key], seed)
        on_record = float(record["linear-psr"].episodes[key][0] - record[theirs].episodes[key][0]) if record else None
        said = verdict(difference["interval"], on_record, sign)
        return {**row, "verdict": said, "generated": difference, "record": on_record}

    steady = next(rule.name for rule in river.constraints if rule.kind == "steady_flow")
    rows = [
        compare("Policy search makes more energy than DP", "Energy", "GWh a year", "energy", "dp", +1),
        compare(
            f"The forecast cuts the breaches of {steady}", "Years broken", "share", f"broken {steady}", "linear", -1
        ),
        compare("Policy search releases more smoothly than DP", "Weekly change of flow", "m³/s", "roughness", "dp", -1),
    ]
    closed = {where: gap_closed(errors) for where, errors in forecast.items()}
    if (share := closed["generated"]) is not None:
        rows.append(
            {
                "claim": "The PSR is near the true model",
                "figure": f"Gap closed from the weekly mean's one-week error to the model's; {NEAR:.0%} is near",
                "unit": "share",
                "verdict": "holds" if share >= NEAR else "fails",
                "generated": {"mean": share, "interval": None},
                "record": closed.get("record"),
            }
        )
    return list(filter(None, rows))
