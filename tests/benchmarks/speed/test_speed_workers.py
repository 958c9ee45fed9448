import pytest

from benchmarks.speed.workers import projected_speed_up


def test_the_projection_is_held_back_by_waves_the_longest_unit_and_the_overhead():
    assert projected_speed_up([1.0] * 50, 0.1, 1) == pytest.approx(1)
    assert projected_speed_up([1.0] * 50, 0, 16) == pytest.approx(50 / 4)
    assert projected_speed_up([1.0] * 49 + [7.0], 0, 256) == pytest.approx(56 / 7)
    assert projected_speed_up([1.0] * 50, 0.1, 256) == pytest.approx(55 / 6)
