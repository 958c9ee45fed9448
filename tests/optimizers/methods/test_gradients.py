import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hydro_gym import load_river, simulate
from hydro_gym.inflows.replay import Replay
from hydro_gym.policies.champion import ChampionPolicy
from hydro_gym.simulator.recall import recall_along, usual_recall
from optimizers.methods.champion import train as champion
from optimizers.methods.champion.backprop import Unrolled
from optimizers.methods.champion.scaling import standardisation
from optimizers.numerics.soap import Soap
from tests.strategies import any_rivers, borrowed_psr, problem_of

cases = given(st.one_of(st.just(load_river()), any_rivers()), st.integers(0, 2**32))


def set_up(river, seed):
    """A rough network, which spills, runs dry and breaks constraints, unrolled in float64 over 32 single years."""
    rng, problem = np.random.default_rng(seed), problem_of(river)
    fixed = standardisation(problem)
    net = champion._initial(problem, champion.Settings(width=6, depth=3), fixed["centre"].shape[1], rng)
    net = {name: array + rng.normal(0, 0.2, array.shape) for name, array in net.items()}
    unrolled = Unrolled(river, fixed["centre"], fixed["scale"], net, 32, 52, np.float64)
    episodes, usual = Replay.drawn(river, problem.model, 32, 1, rng, rng), usual_recall(river, problem.model)[0][0]
    first = np.tile(usual[:, None], 32)
    inflows = np.vstack([first[None], recall_along(river, first, episodes.given.transpose(1, 2, 0))])
    forecasts = problem.psr.along(problem.model.total(episodes.table))[:, 0, :, 0].T
    state = np.tile(unrolled.plant.start(river.start_volumes, usual[0])[:, None], 32)
    return rng, fixed, net, unrolled, episodes, (state, 0, inflows, forecasts)


@cases
@settings(max_examples=10)
def test_training_sees_the_rewards_of_the_exported_policy(river, seed):
    _, fixed, net, unrolled, episodes, run = set_up(river, seed)
    policy = ChampionPolicy(river, borrowed_psr(river.mean_inflow), **fixed, **net, squash=True, hold=True)
    expected = simulate(policy, episodes).reward.sum(axis=(1, 2))
    np.testing.assert_allclose(unrolled.forward(net, *run), expected, rtol=1e-4, atol=0.1)


@cases
@settings(max_examples=30)
def test_gradients_match_finite_differences(river, seed):
    rng, _, net, unrolled, _, (state, *rest) = set_up(river, seed)
    volumes, prices = unrolled.plant.volume, river.water_values[:, None]

    def worth(net, state):
        return unrolled.forward(net, state, *rest).sum() + (unrolled.states[-1, volumes] * prices).sum()

    worth(net, state)
    gradient, by_volume = unrolled.backward(net, prices)
    for name, array in net.items():
        step = 1e-8 * rng.normal(size=array.shape)
        slope = (worth({**net, name: array + step}, state) - worth({**net, name: array - step}, state)) / 2
        assert (gradient[name] * step).sum() == pytest.approx(slope, rel=1e-3, abs=1e-8), name
    step = np.zeros_like(state)
    step[volumes] = 1e-6 * rng.normal(size=by_volume.shape)
    slope = (worth(net, state + step) - worth(net, state - step)) / 2
    assert (by_volume * step[volumes]).sum() == pytest.approx(slope, rel=1e-3, abs=1e-8)


def test_soap_crosses_a_skewed_valley_faster_than_adam(monkeypatch):
    rng = np.random.default_rng(0)
    turn = np.linalg.qr(rng.normal(size=(6, 6)))[0]
    curvature, target = turn * np.geomspace(1, 1e4, 6) @ turn.T, rng.normal(size=(6, 4))

    def loss_after_training():
        point, soap = np.zeros((6, 4)), Soap((6, 4))
        for step in range(500):
            point += 0.02 * (1 - step / 500) * soap.step(curvature @ (target - point))
        return ((target - point) * (curvature @ (target - point))).sum()

    with_bases = loss_after_training()
    monkeypatch.setattr("optimizers.numerics.soap._REFRESH", 1)  # The bases then stay the identity, which is Adam.
    assert with_bases < loss_after_training() / 2
