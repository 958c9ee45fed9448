"""Pictures and text of a river, and of a week on it."""

from hydro_gym.render.picture import draw_river
from hydro_gym.render.renderer import Renderer
from hydro_gym.render.text import describe_river

__all__ = ["Renderer", "describe_river", "draw_river"]
