"""SDDP as it runs: each week, the best request against cuts on the value of what it leaves."""

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import MEMORIES, WEEKS, Array
from hydro_gym.policies.base import PolicyForecast, between, shaped
from hydro_gym.policies.sddp.risk_grid import RISK_SHARES, risk_worths
from hydro_gym.policies.sddp.valleys import Valleys, log_signs
from hydro_gym.policies.sddp.week_programme import DISCOUNT, WeekStage, WeekTables
from hydro_gym.policies.sddp.week_search import WeekSearch
from hydro_gym.rivers.river import River
from hydro_gym.simulator.kernel_layout import plant_of
from hydro_gym.simulator.observation import Reading

MAX_SIZE = 4_000  # branches, times sites and constraints
MAX_CUTS = 2_000  # of one node in one week


def wetness_signs(last_inflow: Array, forecast: Array, mean_inflows: Array) -> Array:
    """(…, signs): what the wetness of the weeks ahead is judged by."""
    return np.concatenate([np.stack([last_inflow, forecast], axis=-1), mean_inflows], axis=-1)


def unusual(flows: Array, usual: Array) -> Array:
    """By how much of the `usual` flows these are higher, up to twice."""
    return np.minimum((flows + 1e-9) / (usual + 1e-9) - 1, 2.0)


class SddpPolicy(WeekTables):
    """Inflow and price memory are a Markov chain, whose *nodes* are a level of wetness and a level of price.

    - `wetness` (52, signs) weighs `wetness_signs` as a week begins. `wet_levels` and `price_levels` (52, levels) are
      the nodes' own wetness and last price.
    - `given` (52, branches, given) is what a week may bring, `nodes` (branches,) where each leads, and `chances`
      (52, wet levels, price levels, branches) how likely each is.
    - `lasts` (52, wet levels, series) is what each node usually had last week. A series that had more or less scales
      its inflows in every branch, by its `echoes` (52, series) of that.
    - With the tables of `Valleys`, each valley's wetness ends the state and scales the inflows, in place of `echoes`.
      A search then replaces the week's linear programme.
    - `cuts` (52, nodes, cuts, 1 + state) lie over the value of starting a week with the live volumes and past flows.
    - `risks` (52, reservoirs, 11), the risk and guide curves, are costs of starting a week at the `RISK_SHARES`.
    - The other tables are a planner's for one week, and leave room for what varies within a branch.
    """

    kind = "cuts"
    stored = (
        *WeekTables.shared,
        *("wetness", "wet_levels", "price_levels", "given", "nodes", "chances", "lasts", "echoes", "cuts", "risks"),
        *Valleys._fields,
    )
    optional = (*WeekTables.optional, "risks", *Valleys._fields)

    def __init__(self, river: River, forecast: PolicyForecast, **arrays: Array) -> None:
        super().__init__(river, forecast, 1, arrays)
        plant = plant_of(river)
        self.wetness = shaped("wetness", arrays["wetness"], WEEKS, 2 + len(MEMORIES) * bool(river.series))
        self.wet_levels, self.price_levels = (shaped(k, arrays[k], WEEKS, None) for k in ("wet_levels", "price_levels"))
        self.given = shaped("given", arrays["given"], WEEKS, None, plant.given_rows)
        levels, branches = (self.wet_levels.shape[1], self.price_levels.shape[1]), self.given.shape[1]
        self.nodes = shaped("nodes", arrays["nodes"], branches, dtype=np.int64)
        self.chances = shaped("chances", arrays["chances"], WEEKS, *levels, branches)
        self.lasts = shaped("lasts", arrays["lasts"], WEEKS, levels[0], plant.inflow_rows)
        self.echoes = shaped("echoes", arrays["echoes"], WEEKS, plant.inflow_rows)
        self.valleys = Valleys.checked(river, branches, arrays)
        vars(self).update(self.valleys._asdict() if self.valleys else dict.fromkeys(Valleys._fields))
        state = 1 + len(river.dams) + self.usual_memory(0).size
        self.cuts = shaped("cuts", arrays["cuts"], WEEKS, levels[0] * levels[1], None, state, dtype=np.float32)
        risks = np.zeros((WEEKS, len(river.dams), len(RISK_SHARES)))
        self.risks = shaped("risks", arrays.get("risks", risks), *risks.shape)
        check_size(river, branches)
        self._check_range("given", "chances", "lasts", "echoes", "risks")
        if self.nodes.min() < 0 or self.nodes.max() >= self.cuts.shape[1] or self.cuts.shape[2] > MAX_CUTS:
            raise InputError(f"its branches must lead to its nodes, which may have up to {MAX_CUTS:,} cuts each")
        if self.valleys and (levels != (1, 1) or river.random_price):
            raise InputError("with valleys, it must have one node and no random price")
        if levels[1] > 1 and not river.random_price:
            raise InputError("it has levels of a price that is not random")

    def usual_memory(self, week: int) -> Array:
        """The state after the volumes, as a `week` from 0 of a usual year begins: past flows, and any wetness."""
        plant = plant_of(self.river)
        past = plant.start(self.river.start_volumes, self.weekly_means[week - 1])[plant.past]
        return np.r_[past, self.valleys.usual[week] if self.valleys else []]

    def outlook(self, reading: Reading) -> tuple[Array, Array, Array]:
        """The chances (n, branches) between the nearest nodes', factors (n, series) on the inflows, and any wetness."""
        week, signs = reading.week - 1, wetness_signs(reading.last_inflow, reading.forecast[:, 0], reading.mean_inflows)
        wet = _shares(self.wet_levels[week], (signs * self.wetness[week]).sum(axis=1))
        price = _shares(self.price_levels[week], reading.last_price.sum(axis=1))
        chances = np.einsum("nw,np,nwpk->nk", wet, price, self.chances[week])
        if self.valleys:
            return chances, *self.valleys.read(week, log_signs(self.river, reading.last_inflows, signs))
        last = reading.last_inflows if self.river.series else reading.last_inflow[:, None]
        factors = 1 + self.echoes[week] * unusual(last, np.einsum("nw,nws->ns", wet, self.lasts[week]))
        return chances, np.maximum(factors, 0.0), factors[:, :0]

    def requests(self, reading: Reading) -> Array:
        live = np.clip(reading.volumes, self.river.dead_volumes, self.river.full_volumes) - self.river.dead_volumes
        chances, factors, wetness = self.outlook(reading)
        states, requests = np.hstack([live, reading.past_flows, wetness]), np.empty(live.shape)
        for n, week in enumerate((reading.week - 1).tolist()):
            if week not in self._solvers:
                self._solvers[week] = WeekSearch(self, self.valleys, week) if self.valleys else WeekStage(self, week)
            cuts = list(self.cuts[(week + 1) % WEEKS])
            requests[n] = self._solvers[week].requests(states[n], chances[n], factors[n], cuts)
        return requests

    def water_values(self, week: int, volumes: Array) -> Array:
        """What one more hm³ is worth in each reservoir, as a `week` from 1 begins at `volumes` (…, reservoirs).

        They are (wet levels, price levels, …, reservoirs), in the river's unit, after usual weeks.
        """
        reservoirs, volumes, past = len(self.river.dams), np.asarray(volumes, float), self.usual_memory(week - 1)
        cuts = self.cuts[week - 1].astype(float)
        heights = np.einsum("ncr,...r->n...c", cuts[..., 1 : 1 + reservoirs], volumes - self.river.dead_volumes)
        heights += (cuts[..., 0] + cuts[..., 1 + reservoirs :] @ past).reshape(len(cuts), *[1] * (volumes.ndim - 1), -1)
        slopes = np.array(
            [each[lowest, 1 : 1 + reservoirs] for each, lowest in zip(cuts, heights.argmin(-1), strict=True)]
        )
        values = DISCOUNT * slopes + self.end_values[week - 1, :, 0]
        live = self.river.live_volumes
        pieces = np.searchsorted(RISK_SHARES[1:-1], (volumes - self.river.dead_volumes) / live)
        values += risk_worths(self.risks[week - 1], live)[np.arange(reservoirs), pieces]
        return values.reshape(*self.chances.shape[1:3], *volumes.shape)

    def describe(self) -> str:
        nodes, cuts = self.cuts.shape[1:3]
        way, memory = "solves a linear programme of", f"at each of {nodes} nodes"
        if self.valleys:
            way = "searches for the best request over"
            memory = f"on the volumes and the wetness of {self.valleys.floors.shape[1]} valleys"
        return (
            f"An SDDP policy for the river {self.river.name}. Each week it {way} "
            f"{len(self.nodes)} branches, against up to {cuts:,} cuts {memory}."
        )


def most_branches(river: River) -> int:
    return MAX_SIZE // (len(river.sites) + len(river.constraints))


def check_size(river: River, branches: int) -> None:
    if branches > (most := most_branches(river)):
        raise InputError(f"a week of this river may have up to {most:,} branches, not {branches:,}")


def _shares(levels: Array, values: Array) -> Array:
    """(n, levels): the weights that place each value between its own row of levels."""
    if levels.shape[1] == 1:
        return np.ones(levels.shape)
    (low, share), places = between(levels, values), np.arange(levels.shape[1])
    return np.maximum(1 - np.abs((low + share)[:, None] - places), 0)
