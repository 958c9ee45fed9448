"""How the lead over the operators of the unseen dams grows with the number of dams that `champion` trains on."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.output import pages
from benchmarks.output.progress import bar
from benchmarks.output.text import table
from hydro_gym.base.files import check_writable, write_file
from hydro_gym.base.units import Array
from hydro_gym.dams import TRAIN
from hydro_gym.evaluation.operators import contest_over, opened, shipped_cases
from hydro_gym.evaluation.resolve import Stated
from hydro_gym.policies import Policy
from optimizers.catalogue import settings_for, train
from optimizers.common.dams_problem import DamsProblem

COUNTS = (1, 3, 6, 12, len(TRAIN))
DRAWS = 3
SMALL = {"updates": 250, "lanes": 64, "years": 5, "width": 32, "depth": 2, "learning_rate": 0.05, "checks": 1}
VARIED = {"real dams alone": 0, "with 200 randomised ones": 200}


def study(data: Path | None, out: Path, overwrite: bool) -> str:
    """Write the picture, and return the table. Each draw shuffles the training dams, and takes the first of them."""
    check_writable(out, overwrite)
    cases = list(shipped_cases("unseen", data, None))

    def lead(policy: Policy | str) -> float:
        return contest_over(cases, *opened(policy, Stated())).lead

    leads = np.empty((len(VARIED), len(COUNTS), DRAWS))
    with bar("dams") as progress:
        for done, (kind, k, draw) in enumerate(np.ndindex(leads.shape), 1):
            names = np.random.default_rng(draw).permutation(TRAIN)[: COUNTS[k]].tolist()
            settings = settings_for("champion", "quick", SMALL | {"varied": [*VARIED.values()][kind]}, on_dams=True)
            leads[kind, k, draw] = lead(train("champion", DamsProblem(names, draw, len(names)), settings))
            progress(done / leads.size)
    with pages.figure_style():
        write_file(out, pages.png(_figure(leads, lead("rule"))), overwrite=overwrite)
    rows = [["dams trained on", *(f"{label}: mean (least to most)" for label in VARIED)]]
    for count, both in zip(COUNTS, leads.swapaxes(0, 1), strict=True):
        rows.append([str(count), *(f"{each.mean():+.1f} ({each.min():+.1f} to {each.max():+.1f})" for each in both)])
    return table(rows, left=1)


def _figure(leads: Array, rule: float) -> Figure:
    figure = Figure((6, 3.4))
    panel = figure.subplots()
    panel.axhline(0, color="black", linewidth=0.8)
    for label, each in zip(VARIED, leads, strict=True):
        (line,) = panel.plot(COUNTS, each.mean(axis=1), label=label)
        panel.plot(COUNTS, each, ".", color=line.get_color(), alpha=0.6)
    panel.axhline(rule, color="grey", linestyle="--", linewidth=1, label="rule")
    panel.yaxis.set_major_formatter(lambda value, _: pages.number(value))
    panel.set(xticks=COUNTS, xlabel="real dams trained on", ylabel="points ahead of the operators")
    panel.set_title("A small champion on the unseen dams, 2010–2019")
    panel.legend(loc="lower right")
    return figure
