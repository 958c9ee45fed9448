import numpy as np
import pytest

from hydro_gym.base.errors import InputError
from hydro_gym.records import read_record
from hydro_gym.records.markers import find_markers
from hydro_gym.records.reader import read_gauges


@pytest.mark.parametrize(
    ("name", "days", "mean"),
    [
        ("records/073801_Q.txt", 20_882, 289.345),
        ("records/072301_Q.txt", 18_780, 416.857),
        ("records/080101_Q.txt", 31_421, 59.189),
        ("formats/wsc_02GA010.csv", 28_826, 11.653),
        ("formats/ecde_04JD005.csv", 17_898, 23.011),
        ("formats/usgs_04027000.txt", 6_575, 17.443),
        # Every day of 1892-2020. The 366 rows of percentiles below the table are not flows.
        ("formats/nve_62.5.0.csv", 47_117, 66.266),
    ],
)
def test_days_and_means(gauge, name, days, mean):
    record = read_record(gauge(name))
    assert (record.days, round(record.daily_mean, 3)) == (days, mean)
    assert "dropped: nothing" in record.summary and not any("Warning" in note for note in record.notes)


@pytest.mark.parametrize("name", ["formats/usgs_04027000.txt", "formats/wsc_02GA010.csv"])
def test_a_flashy_river_s_floods_survive_in_a_single_year_with_the_crest_repeated(gauge, name):
    (read,) = read_gauges(gauge(name))
    for year in read.record().years:
        flows = read.flows[str(year)].to_numpy()
        flows = np.insert(flows, flows.argmax(), flows.max())
        assert not find_markers(flows, np.arange(len(flows))).any(), year


def test_the_standard_record(gauge):
    record = read_record(gauge("records/073801_Q.txt"), years=(1957, 2012))
    assert record.years == tuple(year for year in range(1957, 2013) if year not in (1960, 2007))
    assert round(record.mean_flow, 3) == 293.257
    assert "1960, 2007" in record.notes[0]


def test_levels_are_refused_as_levels(gauge):
    with pytest.raises(InputError, match="water levels, not flows"):
        read_record(gauge("formats/cehq_073801_levels.txt"))
