"""The one interface behind which every policy runs, and the checks on what it answers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.episodes.forecast_columns import NO_SIGHT, Sight
from hydro_gym.evaluation.trees import each_leaf
from hydro_gym.inflows.replay import Replay
from hydro_gym.tasks import Task


class Turn(NamedTuple):
    """What an agent is told before it acts. Each field has a row for each episode."""

    observations: Any  # an array, or a dict or a tuple of arrays
    starts: Array  # whether the episode begins here
    masks: Array | None = None  # the discrete actions that are allowed, where the environment says


Act = Callable[[Turn], Any]
"""From a turn to a batch of actions."""


@dataclass(frozen=True)
class Agent:
    """`begin` is called before each batch of episodes, and what it returns remembers nothing of earlier ones.

    The episodes are passed only so that real wrappers can be stepped through them. They never reach a user's policy.
    """

    begin: Callable[[Replay], Act]
    batched: bool = True  # whether episodes may run side by side
    sight: Sight = NO_SIGHT  # the forecast that it reads
    slow: bool = False  # whether the protocol runs it on the first few episodes only


def best_scored(result: Any, space: gym.Space[Any]) -> Any:
    """A network for a `Discrete` space may give a score for each action. The best of them is then its action."""
    if isinstance(space, gym.spaces.Discrete) and result.shape[1:] == (space.n,):
        return result.argmax(1) + int(space.start)
    return result


def checked(agent: Agent, space: gym.Space[Any], task: Task) -> Agent:
    """The agent, refused as soon as it gives anything but actions of `space`."""
    check_unit = _unit_check(space, float(np.mean([river.top_flows for river in task.rivers])))

    def begin(episodes: Replay) -> Act:
        act = agent.begin(episodes)

        def act_checked(turn: Turn) -> Any:
            actions = act(turn)
            if space.shape is None:  # Dicts or tuples, which only the wrapper that asks for them can judge.
                return each_leaf(lambda *parts: np.array(parts), *actions) if isinstance(actions, list) else actions
            actions = _as_actions(actions, space, len(turn.starts))
            check_unit(actions)
            if turn.masks is not None:
                _check_allowed(actions, turn.masks, space)
            return actions

        return act_checked

    return replace(agent, begin=begin)


def _as_actions(answer: Any, space: gym.Space[Any], lanes: int) -> Array:
    try:
        actions = np.array(answer)
    except (TypeError, ValueError):
        actions = np.array(None)
    if actions.dtype.kind not in "biuf":
        raise InputError(f"The policy must return the action alone, as numbers, not {answer!r:.80}.")
    if not np.isfinite(actions).all():  # The environment would clip an infinity, but only a broken policy gives one.
        raise InputError("The policy gives NaN or infinity as an action.")
    actions = best_scored(actions, space)
    if actions.shape != (lanes, *(space.shape or ())):
        raise InputError(
            f"The policy's actions have the wrong shape: {actions.shape} for {lanes} observation{'s' * (lanes > 1)}. "
            f"It must return the action alone, in {space}."
        )
    if not isinstance(space, gym.spaces.Box) and actions.dtype.kind == "f":
        raise InputError(f"The policy gives fractions as actions, where {space} takes whole numbers.")
    if isinstance(space, gym.spaces.Discrete) and not all(int(k) in space for k in (actions.min(), actions.max())):
        raise InputError(f"The policy gives an action outside {space}.")
    return actions


def _unit_check(space: gym.Space[Any], top_flow: float) -> Callable[[Array], None]:
    """An action that overshoots its range is clipped. One that is usually nearer in size to a flow is refused.

    On the scale from −1 to 1, an action has a size of about 1 and a flow of about the top flow. The line between them
    is their geometric mean, or 2 on a tiny river. The mean size so far is tested once a year.
    """
    if not (isinstance(space, gym.spaces.Box) and space.is_bounded()):
        return lambda _: None
    middle, reach = space.high / 2 + space.low / 2, space.high / 2 - space.low / 2
    most, year, sizes = max(float(np.sqrt(top_flow)), 2), list[Array](), list[float]()

    def check(actions: Array) -> None:
        year.append(actions)
        if len(year) < WEEKS:
            return
        seen = np.concatenate(year)
        year.clear()
        sizes.append(float(np.abs(seen - middle).mean() / reach.mean()))
        if sum(sizes) > most * len(sizes):
            raise InputError(
                f"The policy's actions run from {seen.min():.4g} to {seen.max():.4g}, where its environment takes "
                f"{space.low.min():.4g} to {space.high.max():.4g}, so they seem to be in another unit. If they are "
                "flows in m³/s, pass env=hydro_gym.wrappers.FlowActions(gym.make(...)), or write them into the file "
                "with export_onnx and that env=. If they are meant to be clipped, clip them in the policy."
            )

    return check


def _check_allowed(actions: Array, masks: Array, space: Any) -> None:
    """Masks are laid out as in sb3-contrib: a flag for each choice, of one discrete action after another."""
    binary = isinstance(space, gym.spaces.MultiBinary)
    counts = np.full(actions[0].size, 2) if binary else np.ravel(getattr(space, "nvec", getattr(space, "n", 0)))
    if counts.sum() != masks.shape[1]:
        raise InputError(f"The environment's masks have {masks.shape[1]} flags, which do not fit its actions, {space}.")
    places = (actions - getattr(space, "start", 0)).reshape(len(actions), -1) + np.cumsum(counts) - counts
    if not np.take_along_axis(masks, places, axis=1).all():
        raise InputError(
            "The policy chooses an action that its environment's masks forbid. To be given them, it needs a parameter "
            "named action_masks. If it was trained without masks, pass env= without them."
        )
