"""Observations, actions and memories, which may be dicts or tuples of arrays."""

from collections.abc import Callable, Iterable
from typing import Any


def each_leaf(function: Callable[..., Any], *trees: Any) -> Any:
    """`function` of the arrays that have the same place in all the `trees`."""
    if isinstance(trees[0], dict):
        return {key: each_leaf(function, *(tree[key] for tree in trees)) for key in trees[0]}
    if isinstance(trees[0], tuple):
        return tuple(each_leaf(function, *parts) for parts in zip(*trees, strict=True))
    return function(*trees)


def leaves(tree: Any) -> list[Any]:
    found: list[Any] = []
    each_leaf(found.append, tree)
    return found


def rebuilt(tree: Any, arrays: Iterable[Any]) -> Any:
    """The reverse of `leaves`: a tree of the same form, which holds `arrays`."""
    remaining = iter(arrays)
    return each_leaf(lambda _: next(remaining), tree)


def part(tree: Any, where: Any) -> Any:
    """Some of a batch."""
    return each_leaf(lambda array: array[where], tree)


def batch_on(stacked: Any, axis: int) -> Any:
    """From a stack of batches of one, (n, …, 1, …), to one batch on their `axis`, (…, n, …)."""
    return stacked.swapaxes(0, axis + 1)[0]


def batch_first(batch: Any, axis: int) -> Any:
    """The reverse of `batch_on`."""
    return batch[None].swapaxes(0, axis + 1)
