import numpy as np
import pytest
from scipy.optimize import minimize

from hydro_gym import InputError, load_policy
from hydro_gym.inflows.replay import Replay
from hydro_gym.policies.sddp.risk_grid import RISK_SHARES
from hydro_gym.policies.sddp.week_programme import DISCOUNT
from hydro_gym.policies.sddp.week_search import WeekSearch
from hydro_gym.vector import HydroCascadeVectorEnv


@pytest.fixture(scope="module")
def policy():
    return load_policy("sddp", "HydroNewZealand-v0")


@pytest.mark.parametrize(("week", "fill"), [(3, 0.9), (25, 0.5), (38, 0.1)])
def test_the_request_is_about_the_best_in_the_environment_and_against_all_cuts(policy, week, fill):
    river, valleys, chances = policy.river, policy.valleys, policy.chances[week, 0, 0]
    volumes, wetness, cuts = fill * river.full_volumes, valleys.usual[week], policy.cuts[week + 1, 0].astype(float)
    after = np.r_[1, wetness] @ valleys.follows[week][:, -len(wetness) :] * valleys.shocks[week]
    years = Replay(np.tile(policy.given[week][:, None, None], (1, 1, 52, 1)), (1,))
    envs = HydroCascadeVectorEnv(len(chances), river=river, inflows=years)

    def loss(action):
        envs.reset(seed=0, options={"week": week + 1, "volumes": volumes})
        _, rewards, _, _, info = envs.step(np.tile(action, (len(chances), 1)))
        left = info["volumes"]
        future = DISCOUNT * (cuts[:, 0] + np.hstack([left, after]) @ cuts[:, 1:].T).min(axis=1)
        curves = zip((left / river.full_volumes).T, policy.risks[week + 1], strict=True)
        risks = sum(np.interp(shares, RISK_SHARES, curve) for shares, curve in curves)
        return -chances @ (rewards + future - risks + left @ policy.end_values[week + 1, :, 0])

    asked = WeekSearch(policy, valleys, week).requests(np.r_[volumes, wetness], chances, 1.0, [cuts])
    found, usual = (2 * flows / river.top_flows - 1 for flows in (asked, policy.usual_flows[week]))
    bounds, options = [(-1, 1)] * len(found), {"maxfev": 400}
    best = min(minimize(loss, x, method="Nelder-Mead", bounds=bounds, options=options).fun for x in (found, usual))
    assert loss(found) - best < 0.005 * (loss(usual) - best)


def test_an_action_depends_on_its_observation_alone(policy):
    batch = np.random.default_rng(0).random((6, len(policy.observer.names)), np.float32)
    assert np.array_equal(policy(batch[::-1])[::-1], policy.fresh()(batch))


def test_valleys_with_a_chain_of_several_nodes_are_refused(policy):
    arrays = {name: getattr(policy, name) for name in policy.stored}
    arrays |= {name: np.repeat(arrays[name], 2, axis=1) for name in ("wet_levels", "chances", "lasts", "cuts")}
    with pytest.raises(InputError, match="one node"):
        type(policy)(policy.river, "psr", **arrays)
