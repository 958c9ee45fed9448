"""A river seen from the side, with water running from left to right. Lengths are in pixels."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate
from typing import Any

from PIL import Image

from hydro_gym.base.units import WEEKS
from hydro_gym.render import description, text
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
    Colour,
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
LINE = 17  # of captions
WEIR = 22  # the height of a run-of-river station
THICKEST = 14  # the flow of twice the usual
BADGE_WIDTH, BADGE_HEIGHT, BADGE_ROWS = 250, 28, 4

_BED = [(LENGTH * k / 40, DEPTH * (1 - (1 - k / 40) ** 4)) for k in range(41)]
_BASIN = shape([*_BED, (LENGTH, 0)])
_DAM = shape([(0, 0), (8, 0), (24, DEPTH), (0, DEPTH)])
_WEIR = shape([(0, 0), (16, 0), (24, WEIR), (0, WEIR)])


class Scene:
    """A river's fixed geometry, on which any week can be drawn."""

    def __init__(self, river: River) -> None:
        self.river, self.decimals = river, river.flow_decimals
        cells, self.joined = lay_out(river)
        columns = 1 + max(column for column, _ in cells)
        self.width = max(2 * MARGIN + columns * CELL_WIDTH, MIN_WIDTH)
        self.drop = min(32, 144 // columns) * self.joined  # from one column to the next
        left = (self.width - columns * CELL_WIDTH) // 2
        self.header = HEADER + LINE * bool(river.market)
        lines = [0] * (1 + max(row for _, row in cells))  # of captions beyond the usual three, in each row
        for site, (_, row) in zip(river.sites, cells, strict=True):
            lines[row] = max(lines[row], bool(site.spills_to) + site.bypasses + len(description.losses(site)))
        tops = list(accumulate((CELL_HEIGHT + LINE * more for more in lines), initial=self.header))
        self.corners = [(left + c * CELL_WIDTH, tops[r] + c * self.drop) for c, r in cells]
        self.footer = max(tops[r + 1] + c * self.drop for c, r in cells)
        self.usual_flow = river.mean_inflow * min(river.drained_shares.max(), 1)  # of its largest stream
        longest = max((len(text.demand(rule)) for rule in river.constraints), default=0)
        badge = min(max(7 * longest, BADGE_WIDTH), 2 * BADGE_WIDTH)
        self.badges_across = max(min((self.width - 2 * MARGIN) // badge, len(river.constraints)), 1)
        self.badge_rows = min(math.ceil(len(river.constraints) / self.badges_across), BADGE_ROWS)
        self.height = self.footer + self.badge_rows * BADGE_HEIGHT + MARGIN // 2
        self.height += self.height % 2  # Video encoders need even sides.
        self.marks = [(river.index[rule.site], rule) for rule in river.constraints if rule.on_volume]

    def draw_week(self, week: int, info: Mapping[str, Any]) -> Image.Image:
        """The end of a week, counted from 1, from one environment's `info`."""
        river, faults = self.river, text.broken(self.river, info)
        image = self._water(info["volumes"], info["turbined"], info["spilled"], slice(week - 1, week))
        self._title(image, text.totals(river, info))
        write(image, self.width - MARGIN, 16, text.name_week(week), INK, 220, 17, bold=True, right=True)
        pitch = (self.width - 2 * MARGIN + 2) / WEEKS
        for past in range(WEEKS):
            left, right = (MARGIN + round(k * pitch) for k in (past, past + 1))
            colour = INK if past == week - 1 else WATER if past < week else PALE
            fill(image, left, self.header - 22, right - 2, self.header - 16, colour)

        volumes, at_fault = dict(zip(river.dams, info["volumes"], strict=True)), {rule.site for rule in faults}
        for i, site in enumerate(river.sites):
            self._name(image, i, BROKEN if site.name in at_fault else INK)
            self._captions(image, i, self._week_captions(i, volumes.get(i, 0.0), info), LENGTH + 40, 13)

        rules = list(river.constraints)
        if len(rules) > self.badges_across * self.badge_rows:  # Those that are left out should be the kept ones.
            rules.sort(key=lambda rule: rule not in faults)
        self._badges(image, [(faults.get(rule) or text.demand(rule, week), rule in faults) for rule in rules])
        return image

    def draw_plan(self) -> Image.Image:
        """The river at its starting volumes and its mean flows, with each site's numbers."""
        river = self.river
        image = self._water(river.start_volumes, river.mean_inflow * river.drained_shares, None, slice(None))
        self._title(image, [description.overview(river), *([description.income(river)] if river.market else [])])
        for i in range(len(river.sites)):
            self._name(image, i, INK)
            self._captions(image, i, self._plan_captions(i), LENGTH + 44, 12)
        self._badges(image, [(text.demand(rule), False) for rule in river.constraints])
        return image

    def _week_captions(self, i: int, volume: float, info: Mapping[str, Any]) -> Iterator[tuple[str, Colour]]:
        site, lake = self.river.sites[i], self.river.sites[i].reservoir

        def flow(verb: str, key: str) -> str:
            return f"{verb} {text.amount(info[key][i], self.decimals)} m³/s"

        stored = lake and f"{text.amount(volume, self.decimals)} hm³ · {volume / lake.greatest:.0%}"
        yield stored or text.site_kind(site), INK
        if site.rated_flow:
            yield flow("released" if site.gate and not site.bypasses else "turbined", "turbined"), TURBINED
        if info["spilled"][i] > 0:
            yield (flow("spilled", "spilled"), SPILLED) if site.rated_flow else (flow("passes", "spilled"), TURBINED)
            if site.spills_to:
                yield f"to {site.spills_to}", SPILLED
        yield from ((flow(key, key), FAINT) for key in text.LOSSES if key in info and info[key][i] > 0)

    def _plan_captions(self, i: int) -> Iterator[tuple[str, Colour]]:
        river, site = self.river, self.river.sites[i]
        fulls = sorted({lake.fulls.min(), lake.greatest}) if (lake := site.reservoir) else []
        yield " to ".join(map(text.stated, fulls)) + " hm³" if lake else text.site_kind(site), INK
        own = text.amount(float(river.series_means @ river.joins[:, i]), self.decimals)
        joins = f"{own} m³/s joins" * bool(site.inflow) if river.series else f"{river.joins[0, i]:.1%} joins"
        joins *= len(river.sites) > 1
        if site.design_flow:
            station = [f"{site.capacity:,g} MW · {site.reference_head:,g} m"]
            joins = " · ".join(filter(None, [f"{text.stated(site.design_flow)} m³/s", joins.replace(" m³/s", "")]))
        elif site.capacity:
            station = [f"{site.capacity:,g} MW · {text.amount(site.rated_flow, self.decimals)} m³/s"]
        else:
            station = []
        station += [f"gate of {text.stated(site.gate)} m³/s"] if site.gate else []
        yield from ((caption, FAINT) for caption in (*station, joins) if caption)
        for verb, flows in description.losses(site).items():
            yield f"{verb} {text.amount(flows.mean(), self.decimals)} m³/s", FAINT
        if site.spills_to:
            yield f"spills to {site.spills_to}", SPILLED

    def _captions(
        self, image: Image.Image, i: int, captions: Iterator[tuple[str, Colour]], room: int, size: int
    ) -> None:
        x, y = self.corners[i]
        for line, (caption, colour) in enumerate(captions):
            write(image, x, y + FLOOR + 6 + LINE * line, caption, colour, room, size)

    def _water(self, volumes: Any, turbined: Any, spilled: Any, weeks: slice) -> Image.Image:
        """The channels, the reservoirs with the limits on their volumes in `weeks`, and the dams."""
        river = self.river
        image = Image.new("RGB", (self.width, self.height), PAPER)
        spilled = [0.0] * len(river.sites) if spilled is None else spilled
        for i, site in enumerate(river.sites):
            self._channel(image, i, turbined[i] + spilled[i] * (site.spills_to in (None, site.flows_to)))
        stored = dict(zip(river.dams, volumes, strict=True))
        for i, (site, (x, y)) in enumerate(zip(river.sites, self.corners, strict=True)):
            dam = _DAM if site.reservoir else _WEIR
            top, face = y + FLOOR - dam.height, x + LENGTH
            if not site.rated_flow:  # Nothing stands at a junction, so its spill is just the river.
                fill(image, x, y + FLOOR - max(self._thickness(turbined[i] + spilled[i]), 2), face, y + FLOOR, WATER)
                continue
            if site.reservoir:
                dry = round(DEPTH * (1 - stored[i] / site.reservoir.greatest))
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
        for i, rule in self.marks:
            if limits := text.binding(rule, weeks):  # The strictest is drawn.
                self._level(image, i, limits[0] if rule.is_ceiling else limits[-1], rule.is_ceiling)
        for i, lake in zip(river.dams, river.reservoirs, strict=True):
            if (full := lake.fulls[weeks].min()) < lake.greatest:
                self._level(image, i, full, ceiling=True)
        return image

    def _level(self, image: Image.Image, i: int, volume: float, ceiling: bool) -> None:
        """A line across a reservoir: dotted for a ceiling, and dashed for a floor."""
        (x, y), dash = self.corners[i], 2 if ceiling else 6
        level = y + FLOOR - round(DEPTH * min(volume / self.river.full_volumes[self.river.dams.index(i)], 1))
        for left in range(x + 32, x + LENGTH - 4, dash + 4):
            fill(image, left, level, left + dash, level + 2, INK)

    def _channel(self, image: Image.Image, i: int, flow: float) -> None:
        """A site's outflow, from the foot of its dam to the next site."""
        (x, y), below = self.corners[i], self.river.sites[i].flows_to
        thick = self._thickness(flow)
        colour, thick = (WATER, thick) if thick else (PALE, 2)
        bend, start = x + CELL_WIDTH - 8, y + FLOOR
        if below is None and len(self.river.outlets) > 1:  # or it would seem to run on into its neighbour
            bend -= 28
            write(image, bend + 3, start - 12, "sea", FAINT, 30, 11)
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
        return min(math.ceil(THICKEST * math.sqrt(flow / (2 * self.usual_flow))), THICKEST + 4)

    def _title(self, image: Image.Image, subtitles: list[str]) -> None:
        write(image, MARGIN, 14, self.river.name, INK, self.width - 280, 20, bold=True)
        for line, subtitle in enumerate(subtitles):
            write(image, MARGIN, 45 + LINE * line, subtitle, FAINT, self.width - 2 * MARGIN)

    def _name(self, image: Image.Image, i: int, colour: Colour) -> None:
        site, (x, y) = self.river.sites[i], self.corners[i]
        name = site.name if self.joined or site.flows_to is None else f"{site.name} → {site.flows_to}"
        lift = CREST - 22 if site.reservoir else FLOOR - WEIR - 20
        room = LENGTH + 40 * bool(site.reservoir)  # A lake's name stands above its dam.
        write(image, x, y + lift, name, colour, room if self.joined else CELL_WIDTH - 12, 15, bold=True)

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
