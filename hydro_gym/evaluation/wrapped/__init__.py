"""An agent inside the wrappers that it was trained with, whoever wrote them.

A `View` is a frozen copy of those wrappers. Where `transforms` knows what each of them does, a `Chain` does it by
arithmetic on all the episodes at once. Otherwise `stepping` runs real copies.
"""

from hydro_gym.episodes.forecast_columns import Sight
from hydro_gym.evaluation.agent import Agent
from hydro_gym.evaluation.wrapped.carry_over import find_carried_over
from hydro_gym.evaluation.wrapped.chain import Chain
from hydro_gym.evaluation.wrapped.stepping import stepped
from hydro_gym.evaluation.wrapped.transforms import transforms_of
from hydro_gym.evaluation.wrapped.view import View
from hydro_gym.tasks import Task


def through(view: View, agent: Agent, task: Task, sight: Sight) -> Agent:
    """From an agent that sees and acts in `view`, one that takes the plain observation and gives the plain action."""
    transforms = transforms_of(view.layers, len(sight.names))
    if all(transforms):
        return Chain(transforms).around(agent)
    # Stepping is slow, so the outer wrappers that are known and keep nothing are still done by arithmetic.
    outer = next(place for place, each in enumerate(transforms) if not (each and each.local))
    inner = View(view.layers[outer])
    held = find_carried_over(inner, transforms[outer:], task, sight)
    return stepped(inner, Chain(transforms[:outer]).around(agent), task, sight, held)
