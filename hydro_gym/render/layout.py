"""Where each site of a river's tree goes on a grid."""

import math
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
    """The tree, with each site in the row of its longest tributary. One too large for that is listed row by row."""
    above = tributaries(river)
    length: list[int] = []
    for sites in above:
        length.append(1 + max((length[i] for i in sites), default=0))

    cells, row = [(0, 0)] * len(above), 0
    waiting = [(len(above) - 1, length[-1] - 1)]
    while waiting:
        site, column = waiting.pop()
        cells[site] = column, row
        row += not above[site]
        waiting += [(i, column - 1) for i in sorted(above[site], key=lambda i: (length[i], -i))]
    if length[-1] <= MAX_COLUMNS and row <= MAX_ROWS:
        return Layout(cells, joined=True)
    columns = math.ceil(math.sqrt(len(above)))
    return Layout([(i % columns, i // columns) for i in range(len(above))], joined=False)
