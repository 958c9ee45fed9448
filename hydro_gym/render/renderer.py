"""Gymnasium's three render modes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hydro_gym.render.picture import Scene
from hydro_gym.render.text import describe_week
from hydro_gym.render.window import Window
from hydro_gym.rivers.river import River


class Renderer:
    """Shows weeks on a river as arrays ("rgb_array"), in a window ("human") or as text ("ansi")."""

    def __init__(self, river: River, mode: str, fps: float) -> None:
        self._river = river
        self._window = Window(f"hydro-gym: {river.name}", fps) if mode == "human" else None
        self._scene = None if mode == "ansi" else Scene(river)

    def draw(self, week: int, info: Mapping[str, Any]) -> Any:
        """Show the week, counted from 1, that gave one environment's `info`."""
        if self._scene is None:
            return describe_week(self._river, week, info)
        picture = self._scene.draw_week(week, info)
        if self._window is None:
            return np.array(picture)
        self._window.show(picture)
        return None

    def close(self) -> None:
        if self._window is not None:
            self._window.close()
