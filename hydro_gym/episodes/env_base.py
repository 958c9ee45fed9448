"""What the single and the vector environment offer alike: their arguments, copies and pictures."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from hydro_gym.base.errors import unknown
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.episodes.batch import EpisodeBatch, Snapshot
from hydro_gym.episodes.inflow_years import Lanes
from hydro_gym.inflows.catalogue import model_for
from hydro_gym.inflows.replay import check_prices
from hydro_gym.inflows.sources import InflowsLike, resolve_inflows
from hydro_gym.rivers.river import River
from hydro_gym.rivers.river_file import RiverLike, load_river
from hydro_gym.simulator.observation import Reading
from hydro_gym.simulator.step_kernels import WEEK

if TYPE_CHECKING:
    from hydro_gym.render import Renderer

METADATA: dict[str, Any] = {"render_modes": ["rgb_array", "human", "ansi"], "render_fps": 8}
_MOST_PICTURES = 32  # rivers whose backgrounds are kept drawn


def open_batch(
    river: RiverLike,
    inflows: InflowsLike,
    prices: Any,
    forecast_model: Any,
    weights: Mapping[str, float] | None,
    **others: Any,
) -> EpisodeBatch:
    """The door of both environments: a user's spellings become the one type each that an `EpisodeBatch` takes."""
    river = load_river(river) if weights is None else load_river(river).weighted(weights)
    source = resolve_inflows(inflows, river)
    model = None if forecast_model is None else model_for(river, forecast_model)
    prices = None if prices is None else check_prices(prices, river)
    return EpisodeBatch(river, source, prices=prices, forecast_model=model, **others)


class EnvBase:
    """What Gymnasium sees of an `EpisodeBatch`. It comes before Gymnasium's class among an environment's bases."""

    metadata: dict[str, Any]

    def _hold(self, batch: EpisodeBatch, render_mode: str | None) -> None:
        if render_mode is not None and render_mode not in METADATA["render_modes"]:
            raise unknown("render_mode", render_mode, METADATA["render_modes"])
        self.batch, self.render_mode = batch, render_mode
        self.years, self.observation_names = batch.years, batch.observer.names
        self._renderers: dict[str, Renderer] = {}  # by the name of the river
        # What `render` shows of each lane: a week, from 1, and its ledger.
        self._shown_weeks = np.ones(batch.lanes, int)
        self._shown = batch.blank_ledger()[:, : batch.lanes]

    @property
    def river(self) -> River:
        return self.batch.river

    def _spaces(self) -> tuple[gym.spaces.Box, gym.spaces.Box]:
        """Of one environment's observation and action."""
        return self.batch.observer.space(), gym.spaces.Box(-1, 1, (len(self.batch.rivers[0].dams),), np.float32)

    def decode(self, observation: Array) -> Reading:
        """One observation or a batch in real units: `week`, `volumes`, `last_inflow`, `past_flows` and `forecast`.

        Where the river has them, there are also `last_inflows` by series, `last_price` and `mean_inflows`.
        """
        return self.batch.observer.decode(observation)

    def snapshot(self) -> Snapshot:
        """A copy of every episode as it stands, with the random stream and the forecast's state."""
        return self.batch.snapshot(self.np_random)  # type: ignore[attr-defined]

    def _show(self, ledger: Array | None, begun: Lanes | None = None) -> None:
        """Keep for `render` the week that gave `ledger`, and then the start of the lanes that have just `begun`."""
        if self.render_mode is None:
            return
        batch = self.batch
        coming = batch.clock[WEEK]
        if ledger is not None:
            self._shown_weeks, self._shown = (coming - 1) % WEEKS + 1, ledger[:, : batch.lanes].copy()
        if begun is not None:
            self._shown_weeks[begun] = coming[begun] + 1
            self._shown[:, begun] = batch.blank_ledger()[:, : batch.lanes][:, begun]
        if self.render_mode == "human":
            self._draw(0)

    def _draw(self, lane: int) -> Any:
        if self.render_mode is None:
            gym.logger.warn('render() needs a render_mode, as in gym.make(..., render_mode="rgb_array").')
            return None
        river, info = self._to_draw(lane, {key: self._shown[row, lane] for key, row in self.batch.rows})
        if river.name not in self._renderers:
            from hydro_gym.render import Renderer

            if self.render_mode == "human" or len(self._renderers) >= _MOST_PICTURES:
                self._close_renderers()
            self._renderers[river.name] = Renderer(river, self.render_mode, self.metadata["render_fps"])
        return self._renderers[river.name].draw(int(self._shown_weeks[lane]), info)

    def _to_draw(self, lane: int, info: dict[str, Any]) -> tuple[River, dict[str, Any]]:
        return self.river, info

    def _close_renderers(self) -> None:
        while self._renderers:
            self._renderers.popitem()[1].close()

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_renderers": {}}  # A window cannot be copied.
