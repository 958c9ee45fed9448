"""Pictures and text of a river, and of a week on it."""

from hydro_gym.render.description import describe_river
from hydro_gym.render.picture import draw_river
from hydro_gym.render.renderer import Renderer

__all__ = ["Renderer", "describe_river", "draw_river"]
