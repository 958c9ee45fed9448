"""Where each site of a river goes on a grid."""

import math
from itertools import product
from typing import NamedTuple

from hydro_gym.rivers.river import River

MAX_COLUMNS, MAX_ROWS = 12, 10


class Layout(NamedTuple):
    cells: list[tuple[int, int]]  # by site: its column and its row
    joined: bool  # whether water runs from left to right, so that channels can be drawn between the sites


def tributaries(river: River) -> list[list[int]]:
    """For each site, the places of those that flow straight into it."""
    above: list[list[int]] = [[] for _ in river.sites]
    for i, site in enumerate(river.sites):
        if site.flows_to is not None:
            above[river.index[site.flows_to]].append(i)
    return above


def lay_out(river: River) -> Layout:
    """Each outlet's tree, in the first gap that holds it. A river too large for that is listed row by row."""
    above = tributaries(river)
    length: list[int] = []
    for sites in above:
        length.append(1 + max((length[i] for i in sites), default=0))

    square = math.ceil(math.sqrt(len(above)))
    across = min(max(*length, square), MAX_COLUMNS)
    cells, free = [(0, 0)] * len(above), set(product(range(MAX_ROWS), range(across)))
    for outlet in river.outlets:
        tree = _tree(outlet, above, length)
        box = list(product(range(1 + max(row for _, row in tree.values())), range(length[outlet])))
        corner = next(((y, x) for y, x in sorted(free) if all((y + r, x + c) in free for r, c in box)), None)
        if corner is None:
            return Layout([(i % square, i // square) for i in range(len(above))], joined=False)
        y, x = corner
        free -= {(y + r, x + c) for r, c in box}
        for site, (column, row) in tree.items():
            cells[site] = x + column, y + row
    return Layout(cells, joined=True)


def _tree(outlet: int, above: list[list[int]], length: list[int]) -> dict[int, tuple[int, int]]:
    """The cells of the sites that drain to an outlet, with each in the row of its longest tributary."""
    cells, row = {}, 0
    waiting = [(outlet, length[outlet] - 1)]
    while waiting:
        site, column = waiting.pop()
        cells[site] = column, row
        row += not above[site]
        waiting += [(i, column - 1) for i in sorted(above[site], key=lambda i: (length[i], -i))]
    return cells
