"""The single environment."""

import gc
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym

from hydro_gym.base.units import Array
from hydro_gym.episodes.batch import ALL, EpisodeBatch, Snapshot, read_actions
from hydro_gym.episodes.env_base import METADATA, EnvBase, open_batch
from hydro_gym.episodes.forecast_columns import Sight
from hydro_gym.forecast.base import Forecast
from hydro_gym.inflows.sources import InflowsLike
from hydro_gym.rivers.river_file import STANDARD, RiverLike
from hydro_gym.simulator.kernel_layout import REWARD
from hydro_gym.simulator.step_kernels import TRUNCATED


class HydroCascadeEnv(EnvBase, gym.Env[Array, Array]):
    """Operate a river of hydropower stations, a week at a time, for the most energy within its constraints.

    The tables are for the standard river, where water runs R4 → R3 → R2 → R1 and R1 stores nothing. Every vector is in
    that order. The action is chosen first; then the week's inflow arrives.

    **To train an agent, make the task's twin, such as `HydroCascadeShaped-v0`.** Stock algorithms get worse on this
    plain task, whose rewards run to millions. The twin is the same river, with the same arguments and the same score.

    ## Action
    A float32 `Box(-1, 1, (3,))`: the flow requested through the turbines of R4, R3 and R2, from none at −1 to the top
    flow (315.6, 376.7 and 457.3 m³/s) at 1. Values out of range are clipped. NaN or a wrong shape raises, and changes
    nothing. Water that a reservoir cannot hold is spilled.

    ## Observation
    A float32 `Box`, which `observation_names` labels and `decode` turns into real units. Flows are in units of twice
    the river's mean inflow (586.5 m³/s).

    | index | name                                | meaning                                                    |
    |-------|-------------------------------------|------------------------------------------------------------|
    | 0–5   | `sin_52`, `cos_52`, … `cos_4`       | the coming week, on waves of 52, 13 and 4 weeks            |
    | 6–8   | `volume_R4`, … `volume_R2`          | the share of each reservoir that is full                   |
    | 9     | `last_inflow`                       | last week's total inflow                                   |
    | 10–11 | `flow_R1_1`, `flow_R1_2`            | the river flow one and two weeks ago                       |
    | 12–   | `forecast_1`, …, then `spread_1`, … | with a forecast: the coming inflows, and their uncertainty |

    ## Reward
    The week's energy less the cost of its breaches, in GWh: 0.25 C1 + 0.05 C2 + 0.01 C3.

    |    | rule                                                    | penalty                          |
    |----|---------------------------------------------------------|----------------------------------|
    | C1 | river flow at least 140 to 265 m³/s, by the week        | shortfall²                       |
    | C2 | river flow within 17.5 m³/s of its mean in weeks 43–45  | the sum of excess², in week 45   |
    | C3 | R2 holds at least 1360 hm³                              | shortfall^1.5                    |

    ## Info
    `reset` gives the same keys, with the starting volumes and zeros.

    | key                             | unit      | meaning                                                   |
    |---------------------------------|-----------|-----------------------------------------------------------|
    | `energy`, `revenue`             | GWh       | what was generated, and that times the week's price (1)   |
    | `cost`, `cost_C1`, … `cost_C3`  | GWh       | the penalties; the reward is `revenue − cost`             |
    | `inflow`, `river_flow`          | m³/s      | the total inflow, and the last site's outflow             |
    | `volumes`                       | hm³       | by reservoir, at the end of the week                      |
    | `turbined`, `spilled`           | m³/s      | by site                                                   |
    | `breaches`                      | m³/s, hm³ | by constraint: the shortfall or the largest excess        |

    Each of the arguments `water`, `start_week` and `start_volumes` that is given adds the episode's value, by its name.

    ## Other rivers
    Rewards, `revenue` and costs are in `river.unit`: GWh, or money such as million NZD. Under a demand, `revenue` is
    minus the cost of what is left unmet. `river_flow` is all that reaches the sea. With several inflow series, an array
    of `inflows` is (years × 52 × series), and `last_inflow` and the forecast are of their total weighted by energy.

    | a river with   | also observes, before any forecast                      | adds to `info`            |
    |----------------|---------------------------------------------------------|---------------------------|
    | several series | `last_inflow_<series>`, and running means of the total  | `inflows`                 |
    | a random price | `last_price`                                            | `price`, per MWh          |
    | losses         |                                                         | `withdrawn`, `evaporated` |

    ## Start and end
    An episode starts in week 1 with the reservoirs 60%, 80% and 95% full, after two weeks of the season's usual flow.
    It is truncated after `years`, and never terminated. `gym.make(..., max_episode_steps=...)` can only shorten it:
    for more than 520 weeks, pass `years`. `reset(options=...)` takes, for that episode alone:

    | option    | value                                                          |
    |-----------|----------------------------------------------------------------|
    | `volumes` | hm³ for each reservoir, or `"random"`                          |
    | `week`    | 1 to 52, or `"random"`                                         |
    | `year`    | a year of a replayed record; an array's years count from 1     |

    ## Arguments
    | argument           | value                                                                                     |
    |--------------------|-------------------------------------------------------------------------------------------|
    | `river`            | a shipped river's name, or the path of a TOML file                                        |
    | `inflows`          | a model, its name or its file; or, to replay, a record's path or an array (years × 52)    |
    | `prices`           | for a river with a random price: a file, or an array (years × 52), repeated in turn       |
    | `forecast`         | `"psr"`, `"mean"` or `"oracle"`, of the inflow model; on a replay, of the river's default |
    | `forecast_horizon` | the weeks forecast, 1 to 52                                                               |
    | `forecast_spread`  | whether their standard deviations follow                                                  |
    | `forecast_model`   | another inflow model for the forecast to go by                                            |
    | `years`            | an episode's length: 10 for a model, and all of a replay                                  |
    | `water`            | a factor on the inflows, or a range such as `(0.7, 1.3)` that each episode draws one from |
    | `start_week`       | as the option `week`, for every episode                                                   |
    | `start_volumes`    | as the option `volumes`, for every episode                                                |
    | `weights`          | factors on the constraints' costs, such as `{"C3": 5}`                                    |
    | `render_mode`      | `"rgb_array"`, `"human"` or `"ansi"`                                                      |
    """

    metadata = METADATA

    def __init__(
        self,
        *,
        river: RiverLike = STANDARD,
        inflows: InflowsLike = None,
        prices: Any = None,
        forecast: str | Forecast | None = None,
        forecast_horizon: int = 1,
        forecast_spread: bool = False,
        forecast_model: Any = None,
        years: int | None = None,
        water: float | tuple[float, float] | None = None,
        start_week: int | str | None = None,
        start_volumes: Any = None,
        weights: Mapping[str, float] | None = None,
        render_mode: str | None = None,
    ) -> None:
        batch = open_batch(
            river,
            inflows,
            prices,
            forecast_model,
            weights,
            sight=Sight(forecast, forecast_horizon, forecast_spread),
            years=years,
            lanes=1,
            water=water,
            start_week=start_week,
            start_volumes=start_volumes,
        )
        self._open(batch, render_mode)

    def _open(self, batch: EpisodeBatch, render_mode: str | None) -> None:
        self._hold(batch, render_mode)
        self.observation_space, self.action_space = self._spaces()
        self._action_shape = (len(batch.rivers[0].dams),)
        self._blank_info: dict[str, Any] = dict.fromkeys(key for key, _ in batch.rows)
        self._replaying = batch.replaying
        self._runnable = False

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        start = self.batch.read_options(options)
        super().reset(seed=seed)
        self.batch.reset(self.np_random, start)
        self._runnable = True
        self._show(None, ALL)
        return self.batch.observe()[0], self._info(self.batch.blank_ledger())

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        if not self._runnable:
            raise gym.error.ResetNeeded("No episode has begun, or the replayed inflows have ended. Call reset().")
        actions = read_actions(action, self._action_shape)[None]
        observations, ledger, events = self.batch.step(actions, self.np_random)
        truncated = events >= TRUNCATED
        if truncated and self._replaying:
            self._runnable = False
        if self.render_mode is not None:
            self._show(ledger)
        return observations[0], ledger.item(REWARD), False, truncated, self._info(ledger)

    def _info(self, ledger: Array) -> dict[str, Any]:
        values, batch = ledger.ravel(), self.batch
        info = self._blank_info.copy()  # A dict that has its keys already is quicker to fill than one that grows.
        for key, rows in batch.rows:
            info[key] = values[rows]  # NumPy's floats and not Python's, since TorchRL reads each value's dtype.
        if batch.drawn:
            info |= {key: drawn[0].copy() for key, drawn in batch.drawn.items()}
        return info

    @property
    def volumes(self) -> Array:
        """What each reservoir holds now, in hm³."""
        return self.batch.state[self.batch.plant.volume, 0].copy()

    def restore(self, snapshot: Snapshot) -> None:
        """Return to a snapshot of this environment, or of one made with the same arguments."""
        self.batch.restore(snapshot, self.np_random)
        self._runnable = self.batch.runnable()
        self._show(None, ALL)

    def with_outermost(self, function: Callable[[gym.Env[Any, Any]], Any]) -> Any:
        """`function` of the outermost wrapper around this environment: how one in a worker process is reached whole."""
        around: list[Any] = [self]
        wrappers = [each for each in gc.get_objects() if issubclass(type(each), gym.Wrapper)]
        while outer := [each for each in wrappers if any(vars(each).get("env") is inner for inner in around)]:
            around = outer
        return function(around[0])

    def render(self) -> Any:
        return self._draw(0)

    def close(self) -> None:
        self._close_renderers()
