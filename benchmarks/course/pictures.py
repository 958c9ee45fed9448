"""The picture and the table that every notebook uses."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from benchmarks.output.text import table
from hydro_gym.base.units import WEEKS, Array, decimals_for
from hydro_gym.evaluation.protocol import Evaluation
from hydro_gym.evaluation.run import Run

_WEEKS = np.arange(1, WEEKS + 1)


def mark_months(axes: Any) -> None:
    """Label an axis of weeks 1 to 52 by month."""
    axes.set_xticks(0.5 + (np.arange(12) + 0.5) * WEEKS / 12, list("JFMAMJJASOND"))
    axes.set_xlim(1, WEEKS)


def plot_run(run: Run, title: str = "") -> None:
    """A run's years laid over each other: each reservoir, the river flow, the spill and the cost."""
    import matplotlib.pyplot as plt

    river, reservoirs = run.river, len(run.river.dams)
    rows = -(-(reservoirs + 3) // 4)
    figure, grid = plt.subplots(rows, -(-(reservoirs + 3) // rows), figsize=(12, 3 * rows), layout="constrained")
    panels = grid.ravel()
    for r, name in enumerate(river.reservoir_names):
        _band(panels[r], run.volumes[..., r], f"{name} holds, hm³")
        if np.ptp(fulls := river.weekly_full_volumes[:, r]):
            panels[r].step(_WEEKS, fulls, ":", where="mid", color="C4", label="full")
            panels[r].legend(fontsize=8)
        panels[r].set_ylim(0, 1.03 * river.full_volumes[r])
    flow, spill, cost = panels[reservoirs : reservoirs + 3]
    _band(flow, run.river_flow, "river flow, m³/s")
    for rule in river.constraints:
        if rule.on_volume:
            axes = panels[river.reservoir_names.index(rule.site)]
        elif rule.kind in ("min_flow", "max_flow") and river.outlets == [river.index[rule.site]]:
            axes = flow
        else:  # No panel shows this flow.
            continue
        label = f"{'maximum' if rule.is_ceiling else 'minimum'} ({rule.name})"
        axes.step(_WEEKS, rule.limits, "--", where="mid", color="C4" if rule.is_ceiling else "C3", label=label)
        axes.legend(fontsize=8)
    spill.bar(_WEEKS, run.spilled.sum(axis=-1).mean(axis=(0, 1)), color="C1")
    spill.set_title("mean spill over all sites, m³/s")
    cost.bar(_WEEKS, run.costs.sum(axis=-1).mean(axis=(0, 1)), color="C3")
    cost.set_title(f"mean cost, {river.unit} a week")
    for axes in flow, spill, cost:
        axes.set_ylim(0, max(axes.get_ylim()[1], 1))
    for axes in panels:
        mark_months(axes)
    for axes in panels[reservoirs + 3 :]:
        axes.remove()
    figure.suptitle(title)
    plt.show()


def _band(axes: Any, values: Array, title: str) -> None:
    low, middle, high = np.quantile(values.reshape(-1, WEEKS), [0.1, 0.5, 0.9], axis=0)
    axes.plot(_WEEKS, middle, label="median")
    axes.fill_between(_WEEKS, low, high, alpha=0.25, label="8 years in 10")
    axes.set_title(title)


def score_table(results: Mapping[str, Run | Evaluation]) -> None:
    """Print the score, the energy and the cost a year, and the share of years that break each constraint."""
    summaries = {name: each.summary() if isinstance(each, Run) else vars(each) for name, each in results.items()}
    result, first = next(iter(results.values())), next(iter(summaries.values()))
    rules, unit = first["constraints"], first["unit"]
    digits = result.river.decimals if isinstance(result, Run) else decimals_for(abs(result.income or result.energy))
    columns = {"score": "score", "energy": "energy" if unit == "GWh" else "energy, GWh", "cost": "cost"}
    rows = [[f"{unit} a year", *columns.values(), *(f"{rule} broken" for rule in rules)]]
    for name, summary in summaries.items():
        figures = (f"{summary[key]:,.{digits}f}" for key in columns)
        rows.append([name, *figures, *(f"{summary['constraints'][rule]['share_broken']:.0%}" for rule in rules)])
    print(table(rows))
