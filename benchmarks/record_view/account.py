"""What was read from a gauge file, as text."""

from collections.abc import Sequence

import numpy as np

from benchmarks.output.text import table
from hydro_gym.base.errors import InputError
from hydro_gym.records.gauge import Gauge
from hydro_gym.records.joining import VARIES, by_series, joint_facts, joint_record
from hydro_gym.records.years import years_text


def usable_years(gauges: Sequence[Gauge]) -> tuple[tuple[int, ...], Sequence[str]]:
    """The complete years, which may be none, and the notes that go with them."""
    try:
        record = joint_record(gauges)
    except InputError as error:
        notes = by_series({gauge.series: [*map(str, gauge.suspects), *gauge.notes] for gauge in gauges})
        return (), [*notes, f"Other commands will refuse it: {error}"]
    return record.years, record.notes


def account(gauges: Sequence[Gauge], years: Sequence[int], notes: Sequence[str]) -> str:
    facts, each = dict(joint_facts(gauges)), []
    if gauges[0].series:
        varied = [key for key, fact in facts.items() if fact == VARIES]
        rows = [[gauge.series, *(gauge.facts[key] for key in varied), *_sizes(gauge)] for gauge in gauges]
        each = ["", table([["series", *varied, "days", "least", "mean", "most, m³/s"], *rows], left=1 + len(varied))]
    else:
        days, low, mean, high = _sizes(gauges[0])
        facts["flows"] = f"{days} days, from {low} to {high} m³/s, with a mean of {mean}"
    none = "none usable" if any(gauge.fault for gauge in gauges) else "none complete"
    facts["years"] = f"{len(years)} complete: {years_text(np.array(years))}" if years else none
    read = table([list(fact) for fact in facts.items()], left=2)
    return "\n".join([gauges[0].name, read, *each, *([""] * bool(notes)), *notes])


def _sizes(gauge: Gauge) -> list[str]:
    flows = gauge.flows.dropna()
    return [f"{len(flows):,}", *(f"{float(f'{flow:.5g}'):,g}" for flow in (flows.min(), flows.mean(), flows.max()))]
