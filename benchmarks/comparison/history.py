"""A comparison's record: the years that its model is fitted to, and those that only score."""

import hashlib
from typing import Any, NamedTuple

import numpy as np

from benchmarks.comparison.measures import Measured, measure
from hydro_gym.base.errors import InputError
from hydro_gym.base.units import Array
from hydro_gym.dams.from_record import fitted_years
from hydro_gym.evaluation.operators import Case, operators_run
from hydro_gym.inflows import InflowModel, Record
from hydro_gym.inflows.model import MIN_YEARS
from hydro_gym.inflows.replay import Replay
from hydro_gym.rivers.river import River


class History(NamedTuple):
    """Without a holdout, both are the whole record."""

    scored: Record
    fitted: Record
    replays: dict[str, Replay]  # with their prices: "record" for the scored years and, under a holdout, "fitted"
    real_prices: bool
    river: River  # with the volumes at which the replays start
    operators: Measured | None = None  # their own releases, on the scored years

    @classmethod
    def of(
        cls, river: River, record: Record, prices: Array | None = None, holdout: tuple[int, int] | None = None
    ) -> "History":
        replay = Replay.of(record, river, prices).priced(river)
        if holdout is None:
            return cls(record, record, {"record": replay}, prices is not None, river)
        held = np.isin(record.years, range(holdout[0], holdout[1] + 1))
        if not held.any() or (~held).sum() < MIN_YEARS:
            raise InputError(
                f"--holdout {holdout[0]}-{holdout[1]} takes {held.sum()} of the {len(held)} complete years of "
                f"{record.name} ({record.years[0]}-{record.years[-1]}). It must take one or more, and leave "
                f"{MIN_YEARS} to fit."
            )
        replays = {"record": replay.with_years(held), "fitted": replay.with_years(~held)}
        return cls(record.with_years(held), record.with_years(~held), replays, prices is not None, river)

    @classmethod
    def operated(cls, case: Case) -> "History":
        """Unbroken years of a dam's record, from the volume at which they began."""
        run = operators_run(case.dam, case.operations)
        return cls.of(run.river, case.operations.record())._replace(operators=measure(run))

    @property
    def size_warning(self) -> str | None:
        """A dam's own inflows are of the right size, however wet or dry those years were."""
        return None if self.operators else self.scored.size_warning(self.river.mean_inflow)

    def years_in_fit(self, model: InflowModel) -> list[int]:
        """Those of the scored years that `model` says it was fitted to."""
        return [] if "fitted" in self.replays else sorted(fitted_years(model.source) & set(self.scored.years))

    def description(self) -> dict[str, Any]:
        """All of it that results depend on."""
        years, digests = self.scored.years, {"flows' digest": self.scored.weeks}
        if (prices := self.replays["record"].prices) is not None:
            digests["prices' digest"] = prices
        if "fitted" in self.replays:
            digests["fitted years' digest"] = self.replays["fitted"].given
        if self.operators:
            digests["starting volume's digest"] = self.river.start_volumes
        found = {key: hashlib.sha256(array.tobytes()).hexdigest()[:12] for key, array in digests.items()}
        return {"years": f"{len(years)} of {years[0]}-{years[-1]}", **found}
