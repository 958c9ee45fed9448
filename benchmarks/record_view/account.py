"""What was read from a gauge file, as text."""

from collections.abc import Sequence

import numpy as np

from benchmarks.output.text import table
from hydro_gym.base.errors import InputError
from hydro_gym.inflows.records.gauge import Gauge
from hydro_gym.inflows.records.years import years_text


def usable_years(gauge: Gauge) -> tuple[tuple[int, ...], Sequence[str]]:
    """The complete years, which may be none, and the notes that go with them."""
    try:
        record = gauge.record()
    except InputError as error:
        return (), [*map(str, gauge.suspects), *gauge.notes, f"Other commands will refuse it: {error}"]
    return record.years, record.notes


def account(gauge: Gauge, years: Sequence[int], notes: Sequence[str]) -> str:
    flows = gauge.flows[~np.isnan(gauge.flows)]
    low, mean, high = (f"{float(f'{flow:.5g}'):,g}" for flow in (flows.min(), flows.mean(), flows.max()))
    facts = gauge.facts | {
        "flows": f"{len(flows):,} days, from {low} to {high} m³/s, with a mean of {mean}",
        "years": f"{len(years)} complete: {years_text(np.array(years))}" if years else "none complete",
    }
    return "\n".join([gauge.name, table([list(fact) for fact in facts.items()], left=2), *([""] * bool(notes)), *notes])
