"""Observations and actions that may be dicts or tuples of arrays."""

from collections.abc import Callable
from typing import Any


def each_leaf(function: Callable[..., Any], *trees: Any) -> Any:
    """`function` of the arrays that have the same place in all the `trees`."""
    if isinstance(trees[0], dict):
        return {key: each_leaf(function, *(tree[key] for tree in trees)) for key in trees[0]}
    if isinstance(trees[0], tuple):
        return tuple(each_leaf(function, *parts) for parts in zip(*trees, strict=True))
    return function(*trees)


def part(tree: Any, where: int | slice | None) -> Any:
    """Some of a batch."""
    return each_leaf(lambda array: array[where], tree)
