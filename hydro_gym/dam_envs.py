"""The dams' environments, single and vector."""

from collections.abc import Mapping
from typing import Any

from hydro_gym.base.autoreset_mode import AutoresetMode
from hydro_gym.base.errors import InputError, whole_number
from hydro_gym.base.units import Array
from hydro_gym.dams.batch import NO_FORECAST, DamBatch
from hydro_gym.dams.catalogue import TRAIN, DamsLike, load_dams, usual_week
from hydro_gym.dams.inflow_years import DamReplay
from hydro_gym.env import HydroCascadeEnv
from hydro_gym.inflows.sources import InflowsLike, resolve_inflows
from hydro_gym.rivers.river import River
from hydro_gym.vector import MAX_ENVS, HydroCascadeVectorEnv


def _open_batch(
    dams: DamsLike, inflows: InflowsLike, weights: Mapping[str, float] | None, forecast: Any, **others: Any
) -> DamBatch:
    if forecast is not None:
        raise InputError(NO_FORECAST)
    loaded = tuple(dam if weights is None else dam.weighted(weights) for dam in load_dams(dams))
    if inflows is not None and len(loaded) > 1 and not (isinstance(inflows, DamReplay) and inflows.dam in loaded):
        raise InputError(f'inflows are those of one dam, and there are {len(loaded)}. Name it too: dams=["norfork"].')
    return DamBatch(loaded, None if inflows is None else resolve_inflows(inflows, loaded[0]), **others)


class _Dams:
    """What both environments add to those of a river."""

    batch: Any

    @property
    def dams(self) -> tuple[River, ...]:
        """Those that episodes draw from, in the order of `info["dam_index"]`."""
        return self.batch.dams

    def _to_draw(self, lane: int, info: dict[str, Any]) -> tuple[River, dict[str, Any]]:
        dam = self.dams[self.batch.dam[lane]]
        return dam, info | {key: info[key] * usual_week(dam) for key in ("revenue", "cost")}  # The picture is in GWh.


class HydroDamsEnv(_Dams, HydroCascadeEnv):
    """Operate one real dam after another, a week at a time, for the most energy within three rules.

    Each episode draws one of `dams`. The action is chosen first; then the week's inflow arrives. **To train a stock
    agent, make the twin, `HydroDamsShaped-v0`.**

    ## Action
    A float32 `Box(-1, 1, (1,))`. An action `a` requests gate × ((a + 1) / 2)³, so that 0 is near the mean inflow. What
    the turbines cannot take passes them by, and what the reservoir cannot hold is spilled.

    ## Observation
    A float32 `Box` with one layout for every dam, which `observation_names` labels. Flows are in the dam's mean inflow,
    and volumes in weeks of that. No value is larger in size than 1,000.

    | index | name                      | meaning                                                                     |
    |-------|---------------------------|-----------------------------------------------------------------------------|
    | 0     | `fullness`                | 0 at the dead volume, and 1 at the full one                                 |
    | 1–4   | `room_1`, … `room_17`     | the flood line 1, 4, 9 and 17 weeks on, less the volume now                 |
    | 5     | `last_inflow`             | last week's inflow                                                          |
    | 6–7   | `wetness_4`, `wetness_26` | its running means over 4 and 26 weeks, divided by those usual at this date  |
    | 8–11  | `usual_1`, … `usual_26`   | the usual inflow of the next 1, 4, 13 and 26 weeks                          |
    | 12    | `spread_4`                | the standard deviation of a week's inflow, over the next 4                  |
    | 13–14 | `least_1`, `least_13`     | the least outflow of the coming week, and its mean over 13                  |
    | 15    | `greatest`                | the greatest outflow                                                        |
    | 16–17 | `design_flow`, `gate`     | the most that the turbines take, and that can be released                   |
    | 18    | `size`                    | the volume between dead and full                                            |
    | 19    | `dead_head`               | the head at the dead volume, over that at the full one                      |
    | 20    | `yield`                   | the reward for a week's mean inflow, turbined at the full head              |

    ## Reward
    The week's energy less its penalties, in the dam's *usual weeks*: the mean weekly energy of its operators. The score
    is 100 times the mean reward, with the water left counted, in *points*.

    ## Info
    | key                    | unit        | meaning                                                               |
    |------------------------|-------------|-----------------------------------------------------------------------|
    | `dam`, `dam_index`     |             | the dam's name, and its place in `dams`                               |
    | `energy`               | GWh         | what was generated                                                    |
    | `revenue`, `cost`      | usual weeks | that energy, and the penalties; the reward is `revenue − cost`        |
    | `cost_<rule>`          | usual weeks | of `least_outflow`, `greatest_outflow` and `flood_space`              |
    | `waste`                | usual weeks | what the outflow would have yielded at the full head, less `revenue`  |
    | `inflow`, `river_flow` | m³/s        | the inflow, and the whole outflow                                     |
    | `volumes`, `turbined`, `spilled`, `breaches` | hm³, m³/s | as on any river                                   |

    ## Start and end
    An episode starts in week 1 at the volume of the dam's file, after usual weeks, and is truncated after `years`.
    `reset(options=...)` takes `volumes`, `week` and `year` as on any river, where volumes in hm³ need one dam, and:

    | option   | value                                                                              |
    |----------|------------------------------------------------------------------------------------|
    | `dam`    | the name of the dam to run                                                         |
    | `before` | the inflows of the weeks before, in m³/s and oldest first, for the observation     |

    ## Arguments
    `dams` lists shipped names, paths of river files or `River`s. With one dam, `inflows` may be a model, a record or an
    array; the observation still goes by the dam's own usual inflows. `years`, `water`, `start_week`, `start_volumes`,
    `weights` and `render_mode` are as in `HydroCascadeEnv`. There is no forecast.
    """

    def __init__(
        self,
        *,
        dams: DamsLike = TRAIN,
        inflows: InflowsLike = None,
        years: int | None = None,
        water: float | tuple[float, float] | None = None,
        start_week: int | str | None = None,
        start_volumes: Any = None,
        weights: Mapping[str, float] | None = None,
        forecast: Any = None,
        render_mode: str | None = None,
    ) -> None:
        starts = {"water": water, "start_week": start_week, "start_volumes": start_volumes}
        self._open(_open_batch(dams, inflows, weights, forecast, years=years, lanes=1, **starts), render_mode)

    @property
    def dam(self) -> River:
        """That of this episode."""
        return self.dams[self.batch.dam[0]]

    def _info(self, ledger: Array) -> dict[str, Any]:
        info = super()._info(ledger)
        info["dam"] = self.dam.name
        return info


class HydroDamsVectorEnv(_Dams, HydroCascadeVectorEnv):
    """Many `HydroDamsEnv`s in one call to compiled code, each drawing its own dam. See `HydroCascadeVectorEnv`.

    Where 32 or more environments for each dam begin at once, those that drew the same dam are put side by side, which
    is twice as fast. Each still has the same chance of every dam, but a slice of them is then no fair sample.
    """

    def __init__(
        self,
        num_envs: int = 1,
        *,
        dams: DamsLike = TRAIN,
        inflows: InflowsLike = None,
        years: int | None = None,
        water: float | tuple[float, float] | None = None,
        start_week: int | str | None = None,
        start_volumes: Any = None,
        weights: Mapping[str, float] | None = None,
        forecast: Any = None,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    ) -> None:
        sizes = {
            "years": years,
            "lanes": whole_number("num_envs", num_envs, 1, MAX_ENVS),
            "max_weeks": max_episode_steps,
        }
        starts = {"water": water, "start_week": start_week, "start_volumes": start_volumes}
        self._open(_open_batch(dams, inflows, weights, forecast, **sizes, **starts), render_mode, autoreset_mode)

    def _info(self, ledger: Array, mask: Array | None = None) -> dict[str, Any]:
        info = super()._info(ledger, mask)
        info["dam"], info["_dam"] = self.batch.names(), info["_dam_index"].copy()
        return info
