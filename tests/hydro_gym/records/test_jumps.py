"""A change of unit is refused with its date, and a river's own changes are not."""

import numpy as np
import pandas as pd
import pytest

from hydro_gym.base.errors import InputError
from hydro_gym.records import read_record

DAYS = pd.date_range("2001-01-01", "2006-12-31")


@pytest.fixture
def flows():
    wander = np.convolve(np.random.default_rng(0).normal(0, 0.03, len(DAYS)), np.ones(20), "same")
    return pd.Series(30 * np.exp(wander + 0.8 * np.sin(np.arange(len(DAYS)) / 58.1)), DAYS)


@pytest.mark.parametrize("factor", [35.31, 1 / 35.31, 86.4, 1000, 0.0864, 3600])
@pytest.mark.parametrize(
    ("first", "last"), [("2001-03-01", None), ("2004-07-17", None), ("2006-11-01", None), ("2003-01-01", "2003-12-31")]
)
def test_a_change_of_unit_anywhere(flows, factor, first, last):
    flows[first:last] *= factor
    with pytest.raises(InputError, match=f"stay so from ({first}|2004-01-01).*--years"):
        read_record(flows)
    assert read_record(flows, years=(2002, 2002)).years == (2002,)


def test_a_change_of_unit_across_a_gap(flows):
    flows["2004":] *= 35.31
    with pytest.raises(InputError, match="stay so from 2004-01-01"):
        read_record(flows.drop(flows["2003"].index))


def test_a_small_factor_counts_only_between_the_stated_unit_and_another(flows):
    flows["2004":] *= 1.9835  # from cfs to acre-feet a day
    with pytest.raises(InputError, match="stay so from 2004-01-01"):
        read_record(flows, units="cfs")
    assert len(read_record(flows).years) == 6


@pytest.mark.parametrize("recovery", [1, 4])
@pytest.mark.parametrize("length", [150, 500])
def test_a_drought_that_ends_at_once(flows, length, recovery):
    sinking = np.linspace(0, 3 * np.log(35), length).clip(0, np.log(35))
    depth = np.r_[sinking, np.linspace(np.log(35), 0, recovery + 1)[1:]]
    flows.iloc[700 : 700 + len(depth)] /= np.exp(depth)
    record = read_record(flows)
    assert len(record.years) == 6 and record.notes == ()


def test_a_release_that_is_opened_every_summer(flows):
    assert len(read_record(flows.where(DAYS.month.isin([5, 6, 7, 8]), flows / 35.31)).years) == 6


@pytest.mark.parametrize("dam", [300, 415, 449, 1026, 1042, 1761])
@pytest.mark.parametrize("column", ["inflow", "outflow"])
def test_real_droughts_and_gates(gauge, dam, column):
    assert read_record(gauge(f"us-dams/ResOpsUS_{dam}.csv"), column=column, units="m3/s").years
