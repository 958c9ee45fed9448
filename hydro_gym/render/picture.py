"""A river seen from the side, with water running from left to right. Lengths are in pixels."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from PIL import Image

from hydro_gym.base.units import WEEKS
from hydro_gym.render import text
from hydro_gym.render.canvas import (
    BROKEN,
    DAM,
    FAINT,
    INK,
    PALE,
    PAPER,
    SPILLED,
    TURBINED,
    WATER,
    WHITE,
    fill,
    shape,
    write,
)
from hydro_gym.render.layout import lay_out
from hydro_gym.rivers.river import River

MARGIN, HEADER, MIN_WIDTH = 20, 92, 640
CELL_WIDTH, CELL_HEIGHT = 190, 166  # a site, with its name above and its captions below
CREST, DEPTH, LENGTH = 32, 66, 116  # a reservoir: where its top is in the cell, and its size
FLOOR = CREST + DEPTH
WEIR = 22  # the height of a run-of-river station
THICKEST = 14  # the flow of twice the mean inflow
BADGE_WIDTH, BADGE_HEIGHT, BADGE_ROWS = 250, 28, 4

_BED = [(LENGTH * k / 40, DEPTH * (1 - (1 - k / 40) ** 4)) for k in range(41)]
_BASIN = shape([*_BED, (LENGTH, 0)])
_DAM = shape([(0, 0), (8, 0), (24, DEPTH), (0, DEPTH)])
_WEIR = shape([(0, 0), (16, 0), (24, WEIR), (0, WEIR)])


class Scene:
    """A river's fixed geometry, on which any week can be drawn."""

    def __init__(self, river: River) -> None:
        self.river = river
        cells, self.joined = lay_out(river)
        columns = 1 + max(column for column, _ in cells)
        self.width = max(2 * MARGIN + columns * CELL_WIDTH, MIN_WIDTH)
        self.drop = min(32, 144 // columns) * self.joined  # from one column to the next
        left = (self.width - columns * CELL_WIDTH) // 2
        self.corners = [(left + c * CELL_WIDTH, HEADER + r * CELL_HEIGHT + c * self.drop) for c, r in cells]
        self.footer = max(y for _, y in self.corners) + CELL_HEIGHT
        self.badges_across = max(min((self.width - 2 * MARGIN) // BADGE_WIDTH, len(river.constraints)), 1)
        self.badge_rows = min(math.ceil(len(river.constraints) / self.badges_across), BADGE_ROWS)
        self.height = self.footer + self.badge_rows * BADGE_HEIGHT + MARGIN // 2
        self.height += self.height % 2  # Video encoders need even sides.
        self.marks = [(river.index[rule.site], rule.minima) for rule in river.constraints if rule.kind == "min_volume"]

    def draw_week(self, week: int, info: Mapping[str, Any]) -> Image.Image:
        """The end of a week, counted from 1, from one environment's `info`."""
        river, faults = self.river, text.broken(self.river, info)
        image = self._water(info["volumes"], info["turbined"], info["spilled"], slice(week - 1, week))
        self._title(image, text.totals(info))
        write(image, self.width - MARGIN, 16, text.name_week(week), INK, 220, 17, bold=True, right=True)
        pitch = (self.width - 2 * MARGIN + 2) / WEEKS
        for past in range(WEEKS):
            left, right = (MARGIN + round(k * pitch) for k in (past, past + 1))
            fill(image, left, 70, right - 2, 76, INK if past == week - 1 else WATER if past < week else PALE)

        volumes, at_fault = dict(zip(river.dams, info["volumes"], strict=True)), {rule.site for rule in faults}
        for i, (site, (x, y)) in enumerate(zip(river.sites, self.corners, strict=True)):
            self._name(image, i, BROKEN if site.name in at_fault else INK)
            stored = "run-of-river"
            if site.reservoir:
                stored = f"{text.amount(volumes[i])} hm³ · {volumes[i] / site.reservoir.full:.0%}"
            write(image, x, y + FLOOR + 6, stored, INK, LENGTH + 40)
            write(image, x, y + FLOOR + 23, f"turbined {text.amount(info['turbined'][i])} m³/s", TURBINED, LENGTH + 40)
            if info["spilled"][i] > 0:
                write(image, x, y + FLOOR + 40, f"spilled {text.amount(info['spilled'][i])} m³/s", SPILLED, LENGTH + 40)

        rules = list(river.constraints)
        if len(rules) > self.badges_across * self.badge_rows:  # Those that are left out should be the kept ones.
            rules.sort(key=lambda rule: rule not in faults)
        self._badges(image, [(faults.get(rule) or text.demand(rule, week), rule in faults) for rule in rules])
        return image

    def draw_plan(self) -> Image.Image:
        """The river at its starting volumes and its mean flows, with each site's numbers."""
        river = self.river
        image = self._water(river.start_volumes, river.mean_inflow * river.drained_shares, None, slice(None))
        self._title(image, text.overview(river))
        for i, (site, (x, y)) in enumerate(zip(river.sites, self.corners, strict=True)):
            self._name(image, i, INK)
            captions = (
                f"{site.reservoir.full:,g} hm³" if site.reservoir else "run-of-river",
                f"{site.capacity:,g} MW · {site.reference_head:,g} m",
                f"{site.design_flow:,g} m³/s · {site.share:.1%} joins",
            )
            for line, caption in enumerate(captions):
                write(image, x, y + FLOOR + 6 + 17 * line, caption, FAINT if line else INK, LENGTH + 44, 12)
        self._badges(image, [(text.demand(rule), False) for rule in river.constraints])
        return image

    def _water(self, volumes: Any, turbined: Any, spilled: Any, weeks: slice) -> Image.Image:
        """The channels, the reservoirs with the minimum volumes of `weeks`, and the dams."""
        river = self.river
        image = Image.new("RGB", (self.width, self.height), PAPER)
        spilled = [0.0] * len(river.sites) if spilled is None else spilled
        for i in range(len(river.sites)):
            self._channel(image, i, turbined[i] + spilled[i])
        stored = dict(zip(river.dams, volumes, strict=True))
        for i, (site, (x, y)) in enumerate(zip(river.sites, self.corners, strict=True)):
            dam = _DAM if site.reservoir else _WEIR
            top, face = y + FLOOR - dam.height, x + LENGTH
            if site.reservoir:
                dry = round(DEPTH * (1 - stored[i] / site.reservoir.full))
                image.paste(PALE, (x, top), _BASIN)
                image.paste(WATER, (x, top + dry), _BASIN.crop((0, dry, LENGTH, DEPTH)))
            else:
                fill(image, x, top + 4, face, y + FLOOR, WATER)
            if over := self._thickness(spilled[i]):
                toe = 24 + over
                chute = [(0, 0), ((8 if site.reservoir else 16) + over, 0)]
                chute += [(toe + 2, dam.height + over), (0, dam.height + over)]
                image.paste(SPILLED, (face, top - over), shape(chute))
            image.paste(DAM, (face, top), dam)
            fill(image, face, y + FLOOR - self._thickness(turbined[i]), face + 24, y + FLOOR, TURBINED)
        for i, minima in self.marks:
            (x, y), reservoir = self.corners[i], river.sites[i].reservoir
            if reservoir and (minimum := minima[weeks].max()):
                level = y + FLOOR - round(DEPTH * minimum / reservoir.full)
                for dash in range(x + 32, x + LENGTH - 4, 10):
                    fill(image, dash, level, dash + 6, level + 2, INK)
        return image

    def _channel(self, image: Image.Image, i: int, flow: float) -> None:
        """A site's outflow, from the foot of its dam to the next site."""
        (x, y), below = self.corners[i], self.river.sites[i].flows_to
        thick = self._thickness(flow)
        colour, thick = (WATER, thick) if thick else (PALE, 2)
        bend, start = x + CELL_WIDTH - 8, y + FLOOR
        fill(image, x + LENGTH, start - thick, bend, start, colour)
        if below is not None and self.joined:
            j = self.river.index[below]
            next_x, next_y = self.corners[j]
            end = next_y + FLOOR
            if self.river.sites[j].reservoir:  # It enters level with the foot of the dam before it.
                end -= self.drop
            fill(image, bend - thick, min(start, end) - thick, bend, max(start, end), colour)
            fill(image, bend, end - thick, next_x + LENGTH, end, colour)

    def _thickness(self, flow: float) -> int:
        """By the root of the flow, so that a brook and a flood both show."""
        return min(math.ceil(THICKEST * math.sqrt(flow / (2 * self.river.mean_inflow))), THICKEST + 4)

    def _title(self, image: Image.Image, subtitle: str) -> None:
        write(image, MARGIN, 14, self.river.name, INK, self.width - 280, 20, bold=True)
        write(image, MARGIN, 45, subtitle, FAINT, self.width - 2 * MARGIN)

    def _name(self, image: Image.Image, i: int, colour: tuple[int, int, int]) -> None:
        site, (x, y) = self.river.sites[i], self.corners[i]
        name = site.name if self.joined or site.flows_to is None else f"{site.name} → {site.flows_to}"
        lift = CREST - 22 if site.reservoir else FLOOR - WEIR - 20
        write(image, x, y + lift, name, colour, LENGTH if self.joined else CELL_WIDTH - 12, 15, bold=True)

    def _badges(self, image: Image.Image, badges: Sequence[tuple[str, bool]]) -> None:
        """A label for each constraint, which is red if it is broken."""
        places = self.badges_across * self.badge_rows
        if len(badges) > places:
            rest = badges[places - 1 :]
            badges = [*badges[: places - 1], (f"and {len(rest)} more", any(red for _, red in rest))]
        pitch = (self.width - 2 * MARGIN + 6) // self.badges_across
        for k, (words, red) in enumerate(badges):
            x, y = MARGIN + k % self.badges_across * pitch, self.footer + k // self.badges_across * BADGE_HEIGHT
            fill(image, x, y, x + pitch - 6, y + BADGE_HEIGHT - 5, BROKEN if red else PALE)
            write(image, x + 6, y + 5, words, WHITE if red else INK, pitch - 14, 11)


def draw_river(river: River) -> Image.Image:
    """A picture of a river's sites, their numbers and its constraints."""
    return Scene(river).draw_plan()
