import numpy as np
import pytest

from hydro_gym.inflows.model import draw_normal


@pytest.mark.parametrize("kind", [np.random.PCG64, np.random.MT19937, np.random.Philox])
def test_the_draws_are_numpys_bit_for_bit_in_the_tails_too(kind):
    ours, theirs = np.random.Generator(kind(1)), np.random.Generator(kind(1))
    draws = draw_normal(ours, (500, 1000))
    np.testing.assert_array_equal(draws, theirs.standard_normal((500, 1000)))
    assert draws.min() < -4 and draws.max() > 4 and ours.random() == theirs.random()
