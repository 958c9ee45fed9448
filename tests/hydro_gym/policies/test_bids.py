import numpy as np
import pytest

from hydro_gym import InputError, load_policy, load_river, simulate
from hydro_gym.policies.bids import BidPolicy

# Pukaki's strike price falls from 300 when it is empty to 100 when it is full.
STRIKES = np.tile([[150.0, 300, 0], [150, 200, 0], [150, 100, 0]], (52, 1, 1))
LEAST = np.tile([0.0, 100, 200], (52, 1))


def test_the_sample_opens_and_follows_the_price_across_its_band(samples):
    policy = load_policy(samples / "policy-bids-v1.npz")
    assert (policy.strikes == STRIKES).all() and (policy.least == LEAST).all() and policy.width == 80
    river, prices = policy.river, np.resize([20.0, 150, 170, 400], (1, 52))
    run = simulate(policy, np.tile(river.series_means, (1, 52, 1)), prices=prices)
    strikes = 300 - 200 * run.volumes[0, 0, :-1, 1] / river.full_volumes[1]
    wanted = 100 + 460 * np.clip(0.5 + (prices[0, :-1] - strikes) / 80, 0, 1)
    assert run.turbined[0, 0, 1:, river.index["Pukaki"]] == pytest.approx(wanted, rel=1e-4)
    assert {100, 560} < set(wanted)


@pytest.mark.parametrize(
    ("river", "change", "words"),
    [
        ("romaine", {}, "need a random price"),
        ("waitaki", {"width": 0}, "above 0"),
        ("waitaki", {"strikes": STRIKES[:, :1]}, "two or more volumes"),
        ("waitaki", {"least": LEAST[1:]}, "has the shape"),
    ],
)
def test_bad_bids_are_refused(river, change, words):
    with pytest.raises(InputError, match=words):
        BidPolicy(load_river(river), None, **{"strikes": STRIKES, "least": LEAST, "width": 80} | change)
