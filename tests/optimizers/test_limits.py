"""A river past a stated limit is refused before the slow or large work begins."""

import numpy as np
import pytest

from hydro_gym.base.errors import TooLarge
from hydro_gym.compiler import machine_code
from hydro_gym.policies.linear.rollout import Rollout
from optimizers.bound import foresight, upper_bound
from optimizers.schedule import best_schedule
from tests.strategies import chain


@pytest.mark.parametrize(
    ("reservoirs", "windows", "outcome"),
    [(50, 9, TooLarge), (200, 1, TooLarge), (50, 6, TypeError), (200, 0, TypeError)],
)
def test_a_rollout_reaches_the_compiler_only_within_its_limit(reservoirs, windows, outcome, monkeypatch):
    monkeypatch.setattr(machine_code, "_compiled", None)  # Calling it raises TypeError.
    rollout = Rollout(chain(reservoirs, windows), np.ones((1, 52)))
    with pytest.raises(outcome, match="too large for a linear search" if outcome is TooLarge else "not callable"):
        rollout.scores(np.zeros((1, *rollout.shape)))


@pytest.mark.parametrize("function", [upper_bound, best_schedule])
def test_too_many_years_of_many_sites_are_refused_before_a_programme_is_built(function, monkeypatch):
    monkeypatch.setattr(foresight, "Programme", None)
    with pytest.raises(TooLarge, match="at most 5 years"):
        function(chain(200), np.ones((10, 52)))


def test_separate_valleys_take_less_room():
    assert [foresight.most_years(chain(*each)) for each in [(50,), (200,), (200, 0, 20)]] == [85, 5, 106]
