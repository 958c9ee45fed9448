import gymnasium as gym
import numpy as np
import pytest

from hydro_gym import InputError, load_model, load_river
from hydro_gym.episodes.inflow_years import Generated
from hydro_gym.functional import make_gymnax
from hydro_gym.inflows.prices import PriceModel
from hydro_gym.rivers.river_file import river_to_dict


@pytest.fixture
def wrappers(jax):
    return pytest.importorskip("gymnax.wrappers", reason="needs gymnax, which tools/install.py adds")


def test_a_twin_with_a_forecast_equals_gymnasiums_under_gymnaxs_wrappers(jax, wrappers):
    """In 32 bits, on replayed years with floods that restart the PSR, and on through a reset."""
    rng = np.random.default_rng(0)
    inflows = load_model().sample(2, rng)
    inflows[:, 5::13] *= 6
    arguments = {"inflows": inflows, "start_week": 30, "water": 0.9, "weights": {"C3": 3}}
    arguments |= {"forecast": "psr", "forecast_horizon": 3, "forecast_spread": True}
    real, (env, params) = (
        gym.make("HydroCascadeShaped-v0", **arguments),
        make_gymnax("HydroCascadeShaped-v0", **arguments),
    )
    wrapped = wrappers.LegacyStepAPIWrapper(wrappers.LogWrapper(wrappers.FlattenObservationWrapper(env)))
    actions, key = rng.uniform(-1.2, 1.2, (90, 3)), jax.random.key(0)

    def week(state, action):
        observation, state, *rest = wrapped.step(key, state, action, params)
        return state, (observation, *rest)

    first, state = wrapped.reset(key, params)
    observations, rewards, dones, infos = jax.device_get(jax.lax.scan(week, state, actions)[1])
    np.testing.assert_allclose(first, real.reset()[0], atol=1e-4)
    for t, action in enumerate(actions):
        seen, reward, _, truncated, info = real.step(action)
        np.testing.assert_allclose(infos["final_observation"][t], seen, atol=2e-3)
        np.testing.assert_allclose(observations[t], real.reset()[0] if truncated else seen, atol=2e-3)
        assert rewards[t] == pytest.approx(reward, abs=1e-3) and dones[t] == truncated
        for name, value in info.items():
            np.testing.assert_allclose(infos[name][t], value, rtol=1e-3, atol=1e-2, err_msg=name)
    assert np.flatnonzero(dones).tolist() == [74] and not infos["terminated"].any()
    assert infos["returned_episode_lengths"][-1] == 75
    assert infos["returned_episode_returns"][-1] == pytest.approx(rewards[:75].sum(), rel=1e-4)


def test_random_episodes_under_gymnaxs_vector_wrapper(jax, wrappers):
    """On a small river with a price, they begin and go on as the real ones do, by their means and spreads."""
    market = {"currency": "EUR", "water_price": 90}
    market["random_price"] = {"root": {"mean": 9, "amplitude": 3}, "persistence": 0.7, "spread": 2}
    river = river_to_dict(load_river("single")) | {"version": 2, "market": market}
    arguments = {"river": river, "inflows": "romaine-snowpack", "forecast": "mean", "water": (0.5, 1.5)}
    arguments |= {"start_week": "random", "start_volumes": "random"}
    env, params = make_gymnax(**arguments)
    count, params = 4000, params.replace(max_steps_in_episode=2, figures={"weight": np.zeros(1)})
    ours = wrappers.GymnaxToVectorGymWrapper(env, count, params)
    theirs = gym.make_vec("HydroCascade-v0", count, max_episode_steps=2, autoreset_mode="SameStep", **arguments)
    assert ours.single_observation_space == theirs.single_observation_space
    assert ours.single_action_space == theirs.single_action_space
    theirs.reset(seed=0)
    waters = []
    for t in range(3):
        action = np.full((count, 1), -1, np.float32)
        observation, reward, _, truncated, info = jax.device_get(ours.step(action))
        seen, _, _, ended, real = theirs.step(action)
        assert (truncated == ended).all() and ours.observation_space.contains(observation)
        pairs = [*zip(observation.T, seen.T, strict=True)]
        pairs += [(info[key], real[key]) for key in ("inflow", "price", "water", "start_week") if t != 1]
        for a, b in pairs:
            assert abs(a.mean() - b.mean()) < 0.1 * b.std() and a.std() == pytest.approx(b.std(), rel=0.15)
        assert info["breaches"].any() and (reward == info["revenue"]).all()  # The weight is 0.
        waters.append(info["water"])
    assert (waters[0] == waters[1]).all() and abs(np.corrcoef(waters[0], waters[2])[0, 1]) < 0.06
    spring = info["start_week"] == 22
    assert info["inflow"][spring].mean() == pytest.approx(real["inflow"][real["start_week"] == 22].mean(), rel=0.25)


@pytest.mark.parametrize("name", ["romaine", "romaine-snowpack", "waitaki", "prices"])
def test_the_same_noise_gives_the_same_inflows(name, jax64):
    from hydro_gym.functional.jax_inflows import source_for

    model = PriceModel(load_river("waitaki").random_price) if name == "prices" else load_model(name).scaled(0.8)
    rng = np.random.default_rng(0)
    expected = model.run(model.start(rng, 1), rng, 3).reshape(156, -1)
    source, rng = source_for(Generated(model, 1, slice(0, 1))), np.random.default_rng(0)

    def run(first, noise):
        weeks = np.arange(len(noise)) % 52
        return jax64.lax.scan(lambda state, row: source.week(state, *row), source.start(first), (weeks, noise))[1]

    noise = rng.normal(size=source.start_draws), rng.normal(size=(source.lead + 156, source.week_draws))
    np.testing.assert_allclose(jax64.jit(run)(*noise)[source.lead :], expected, rtol=1e-9, atol=1e-9)


def test_a_fitted_models_floods_stop_at_its_ceiling(jax64, samples):
    from hydro_gym.functional.jax_inflows import source_for

    model = load_model(samples / "inflow-model-par1-v2.json")
    _, flow = source_for(Generated(model, 1, slice(0, 1))).week(np.zeros(1), 7, np.full(1, 9.0))
    assert flow == model.weeks[7].ceiling


@pytest.mark.parametrize("id", ["HydroCascadeDry-v0", "HydroWaitakiShaped-v0"])
def test_a_step_keeps_the_states_form_and_the_environments_keys(id, jax):
    (env, params), real, key = make_gymnax(id, forecast="psr"), gym.make(id, forecast="psr"), jax.random.key(0)
    state = jax.eval_shape(env.reset, key, params)[1]
    observation, after, *_, info = jax.eval_shape(env.step, key, state, real.action_space.sample(), params)
    assert after == state and (observation.shape, observation.dtype) == (real.observation_space.shape, np.float32)
    assert set(info) == {*real.reset()[1], "terminated", "truncated", "final_observation"}
    assert params.max_steps_in_episode == 520


def test_bad_input(jax):
    (env, params), key = make_gymnax("HydroSingle-v0"), jax.random.key(0)
    state = jax.eval_shape(env.reset, key)[1]
    for call, said in [
        (lambda: make_gymnax("HydroCascad-v0"), "Did you mean"),
        (lambda: make_gymnax(forcast="psr"), "Did you mean 'forecast'"),
        (lambda: make_gymnax(forecast="oracle"), "does not run in JAX"),
        (lambda: params.replace(full=1), "Unknown parameter"),
        (lambda: env.reset(key, {}), "default_params"),
        (lambda: env.reset(key, params.replace(figures={"full": np.ones((2, 1))})), "jax.vmap"),
        (lambda: jax.eval_shape(env.step, key, state, np.zeros((4, 1))), "jax.vmap"),
    ]:
        with pytest.raises(InputError, match=said):
            call()
