"""What our spaces say of themselves. A saved model keeps its spaces, and so still says what it was trained on."""

from typing import Any, TypeVar

import gymnasium as gym

Space = TypeVar("Space", bound=gym.Space[Any])


def marked(space: Space, **facts: Any) -> Space:
    """`space`, with `facts`. They are plain data, and take no part in comparing spaces."""
    vars(space)["hydro_gym"] = facts
    return space


def marks_of(space: gym.Space[Any]) -> dict[str, Any]:
    """Empty for a space that someone else made."""
    return vars(space).get("hydro_gym", {})


def derived(space: Space, inner: gym.Space[Any], *wrappers: str, **facts: Any) -> Space:
    """`space`, marked as what `wrappers` make of `inner`, if that is ours."""
    if marks := marks_of(inner):
        marked(space, **marks | facts | {"wrappers": (*marks.get("wrappers", ()), *wrappers)})
    return space
