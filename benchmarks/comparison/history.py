"""A comparison's record: the years that its model is fitted to, and those that only score."""

import hashlib
from typing import Any, NamedTuple

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import Array
from hydro_gym.inflows import Record
from hydro_gym.inflows.model import MIN_YEARS
from hydro_gym.inflows.replay import Replay
from hydro_gym.rivers.river import River


class History(NamedTuple):
    """Without a holdout, both are the whole record."""

    scored: Record
    fitted: Record
    replays: dict[str, Replay]  # with their prices: "record" for the scored years and, under a holdout, "fitted"
    real_prices: bool

    @classmethod
    def of(
        cls, river: River, record: Record, prices: Array | None = None, holdout: tuple[int, int] | None = None
    ) -> "History":
        replay = Replay.of(record, river, prices).priced(river)
        if holdout is None:
            return cls(record, record, {"record": replay}, prices is not None)
        held = np.isin(record.years, range(holdout[0], holdout[1] + 1))
        if not held.any() or (~held).sum() < MIN_YEARS:
            raise InputError(
                f"--holdout {holdout[0]}-{holdout[1]} takes {held.sum()} of the {len(held)} complete years of "
                f"{record.name} ({record.years[0]}-{record.years[-1]}). It must take one or more, and leave "
                f"{MIN_YEARS} to fit."
            )
        replays = {"record": replay.with_years(held), "fitted": replay.with_years(~held)}
        return cls(record.with_years(held), record.with_years(~held), replays, prices is not None)

    def description(self) -> dict[str, Any]:
        """All of it that results depend on."""
        years, digests = self.scored.years, {"flows' digest": self.scored.weeks}
        if (prices := self.replays["record"].prices) is not None:
            digests["prices' digest"] = prices
        if "fitted" in self.replays:
            digests["fitted years' digest"] = self.replays["fitted"].given
        found = {key: hashlib.sha256(array.tobytes()).hexdigest()[:12] for key, array in digests.items()}
        return {"years": f"{len(years)} of {years[0]}-{years[-1]}", **found}
