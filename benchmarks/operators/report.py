"""The page of a policy beside the operators."""

from typing import Any

from benchmarks.operators import figures
from benchmarks.operators.results import LEFT_OUT, Results, group_of, reported_by
from benchmarks.operators.text import GROUP_NAMES
from benchmarks.output.pages import data_uri, figure_style, render
from hydro_gym.dams.records import CREDIT, PLANTS_CREDIT
from hydro_gym.evaluation.contest import DamContest

PARTS = {
    "energy": "energy",
    "least_outflow": "least outflow",
    "greatest_outflow": "greatest outflow",
    "flood_space": "flood space",
    "water_left": "water left",
}


def page(results: Results) -> str:
    with figure_style():
        dams = [_dam(dam, results) for dam in results.contest.dams]
        leads = data_uri(figures.leads(results)) if len(dams) > 1 else None
    return render(
        "operators.html",
        results=results,
        contest=results.contest,
        dams=dams,
        leads=leads,
        parts=PARTS,
        wins={part: [dam for dam in dams if round(dam["gains"][part], 2) < 0] for part in PARTS},
        groups={GROUP_NAMES[key]: part for key, part in results.groups.items()},
        left_out=LEFT_OUT,
        credit=f"{CREDIT} {PLANTS_CREDIT}" if any(map(group_of, results.contest.dams)) else "",
    )


def _dam(dam: DamContest, results: Results) -> dict[str, Any]:
    row, reported = dam.to_dict(), reported_by(dam)
    gains = {part: row["parts"][part] - row["operators_parts"][part] for part in PARTS}
    simulated = dict(zip(dam.run.calendar, row["operators_energy_gwh"], strict=True))
    return row | {
        "bound": results.bounds[dam.name],
        "group": group_of(dam),
        "capacity": dam.dam.sites[0].capacity,
        "mean_inflow": dam.dam.mean_inflow,
        "decimals": dam.dam.flow_decimals,
        "gains": gains,
        "worst": PARTS[min(gains, key=gains.__getitem__)],
        "over_reported": sum(simulated[year] for year in reported) / sum(reported.values()) - 1 if reported else None,
        "figure": data_uri(figures.dam_figure(dam)),
    }
