"""`dp`: the paper's dynamic programme, over the week, the volumes and last week's inflow.

That state cannot express a steady flow, so the flow is kept within a fixed band in those weeks instead.
"""

from dataclasses import dataclass

import msgspec
import numpy as np

from hydro_gym.base.units import WEEKS
from hydro_gym.policies.dp import TablePolicy
from hydro_gym.policies.grid.bellman import Backup, Week, steady_weeks
from hydro_gym.rivers.constraint import Constraint
from hydro_gym.rivers.river import River
from optimizers.common.discrete import check_size, inflow_chain, lowest_flow, usual_flow, volume_grid
from optimizers.common.log import Log, Trained
from optimizers.common.problem import Problem
from optimizers.common.settings import CheckedSettings, setting

_BAND = 25 / 35  # The paper's band of 265 to 290 m³/s, as a share of its buffer.


@dataclass(frozen=True)
class Settings(CheckedSettings):
    nodes: int = setting(2000, 1, 20_000)  # combinations of volumes, at most
    levels: int = setting(11, 2, 50)  # of inflow
    resolution: float = setting(0.005, 1e-6, 1)  # of the releases, as a share of the top flow
    years: int = setting(3, 1, 1000)  # of backward induction
    # The cost of a flow above the band, as a multiple of the steady constraint's weight.
    band_weight: float = setting(2.0, 0, 1e6)


BUDGETS = {"quick": Settings(nodes=660, levels=9, resolution=0.01, years=2), "full": Settings()}


def _banded(problem: Problem) -> tuple[River, dict[int, float]]:
    """The river with each steady flow turned into its band's lower edge, and the bands' upper edges."""
    rules, ceilings = list(problem.river.constraints), {}
    for c, rule in enumerate(problem.river.constraints):
        if rule.kind == "steady_flow":
            lowest = lowest_flow(problem, c)
            low = lowest or usual_flow(problem, c)
            weight = 0.0 if lowest else rule.weight  # A minimum flow is that edge already.
            rules[c] = Constraint(
                name=rule.name,
                kind="min_flow",
                site=rule.site,
                weight=weight,
                weeks=rule.weeks,
                minimum=low,
                penalty=rule.penalty,
            )
            ceilings[c] = low + _BAND * (rule.buffer or 0.0)
    return msgspec.structs.replace(problem.river, constraints=tuple(rules)), ceilings


def train(problem: Problem, settings: Settings, log: Log) -> Trained:
    river = problem.river
    check_size(river, settings.levels)
    grid, (levels, chances) = volume_grid(river, settings.nodes), inflow_chain(problem, settings.levels)
    (banded, ceilings), (steady, _) = _banded(problem), steady_weeks(river)
    backup = Backup(banded, grid, settings.resolution)

    states = np.zeros((settings.levels * grid.count, backup.plant.state_rows))
    states[:, backup.plant.volume] = np.tile(grid.nodes(), (settings.levels, 1))
    values = states[:, backup.plant.volume] @ river.water_values
    releases = np.empty((WEEKS, settings.levels, grid.count, len(river.dams)))
    expected = np.einsum("wij,wj->wi", chances, levels)
    for year in range(settings.years):
        for w in reversed(range(WEEKS)):
            c = int(steady[w])
            band = (ceilings[c], settings.band_weight * river.constraints[c].weight) if c >= 0 else (0.0, 0.0)
            week = Week(w, levels[w], (values - values.max()).astype(np.float32), np.zeros(1), c, 0, *band)
            requests, values = backup(week, states, np.repeat(chances[w], grid.count, axis=0))
            releases[w] = requests.reshape(releases.shape[1:])
            log.progress((year + 1 - w / WEEKS) / settings.years)
        arrays = {"volumes": grid.volumes, "sizes": grid.sizes, "levels": levels, "expected": expected}
        # Quarter steps of the resolution lose nothing, and let the file compress.
        step = 2.0 ** np.floor(np.log2(settings.resolution * river.top_flows / 4))
        log.note(TablePolicy(river, None, **arrays, releases=step * np.rint(releases / step)), backup.weeks)
    return log.result()
