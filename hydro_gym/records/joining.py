"""Joining the gauges of one table into a record of several series."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.records.gauge import Gauge
from hydro_gym.records.record import Record
from hydro_gym.records.years import years_text

VARIES = "varies by series"


def joint_record(gauges: Sequence[Gauge]) -> Record:
    """The years that are complete in every series. One gauge with no series' name gives its own record."""
    if not gauges[0].series:
        return gauges[0].record()
    records = {}
    for gauge in gauges:
        with of_series(gauge.series):
            records[gauge.series] = gauge.record()
    years = sorted(set.intersection(*(set(record.years) for record in records.values())))
    if not years:
        spans = by_series({name: [years_text(np.array(record.years))] for name, record in records.items()})
        raise InputError(f"no year is complete in all its series. {'; '.join(spans)}. Name fewer with --series.")
    notes = by_series({name: record.notes for name, record in records.items()})
    every = {year for record in records.values() for year in record.years}
    if len(years) < len(every):
        lacking = {name: np.setdiff1d(list(every), record.years) for name, record in records.items()}
        faults = by_series({name: [years_text(lost)] if len(lost) else [] for name, lost in lacking.items()})
        notes.append(f"Years that some series lack were left out of all. {'; '.join(faults)}.")
    return Record(
        gauges[0].name,
        np.stack([record.weeks[np.isin(record.years, years)] for record in records.values()], axis=-1),
        tuple(years),
        min(record.days for record in records.values()),
        sum(record.daily_mean for record in records.values()),
        tuple(notes),
        "; ".join(f"{key}: {fact}" for key, fact in joint_facts(gauges).items()),
        tuple(records),
    )


def joint_facts(gauges: Sequence[Gauge]) -> dict[str, str]:
    """What was read and why, said once where the series agree."""
    if not gauges[0].series:
        return gauges[0].facts
    facts = {"series": f"{len(gauges)}, {gauges[0].facts['column'].rpartition(', ')[2]}"}
    for key in list(gauges[0].facts)[1:]:
        said = by_series({gauge.series: [gauge.facts[key]] for gauge in gauges})
        facts[key] = said[0] if len(said) == 1 else VARIES
    return facts


def by_series(sentences: dict[str, Iterable[str]]) -> list[str]:
    """Each sentence once, after the names of its series unless it is true of all."""
    whose: dict[str, list[str]] = {}
    for name, said in sentences.items():
        for sentence in dict.fromkeys(said):
            whose.setdefault(sentence, []).append(name)
    return [text if len(names) == len(sentences) else f"{', '.join(names)}: {text}" for text, names in whose.items()]


@contextmanager
def of_series(name: str) -> Iterator[None]:
    """Say in an error which series is at fault."""
    try:
        yield
    except InputError as error:
        raise InputError(f"in the series {name!r}, {error}" if name else str(error)) from None
