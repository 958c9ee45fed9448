import itertools

import gymnasium as gym
import numpy as np
import pytest
from msgspec import structs

from hydro_gym import InputError, load_model
from hydro_gym.dams import UNSEEN, load_dams
from hydro_gym.dams.inflow_years import DamReplay, GeneratedByDam
from hydro_gym.functional import make_gymnax
from hydro_gym.inflows.catalogue import default_model
from tests.hydro_gym.functional.other_dams import OTHERS

TWIN, MIXED = "HydroDamsShaped-v0", [*OTHERS[:2], "glen-canyon", "kingsley"]


def test_the_twin_equals_gymnasiums_on_replayed_years_and_through_a_reset(jax):
    """In 32 bits, on a dam that starts from a stated volume and past, and has weeks with no least outflow."""
    rng, [dam] = np.random.default_rng(0), load_dams("kingsley")
    years = default_model(dam).sample(1, rng)
    inflows = DamReplay(years[None], (2000,), dam=dam, volume=dam.full_volumes[0] - 50, before=years[0, :9])
    arguments = {"inflows": inflows, "start_week": 10, "water": 1.2, "dams": ["norfork", dam]}
    real, (env, params), key = gym.make(TWIN, **arguments), make_gymnax(TWIN, **arguments), jax.random.key(0)
    actions = rng.uniform(-1.3, 1.1, (60, 1))

    def run(actions):
        def week(state, action):
            observation, state, *rest = env.step(key, state, action, params)
            return state, (observation, *rest)

        results = jax.lax.scan(week, env.reset(key, params)[1], actions)[1]
        return results[1].sum(), results

    slopes, (observations, rewards, _, ends, infos) = jax.device_get(jax.jit(jax.grad(run, has_aux=True))(actions))
    assert env.observation_space().shape == real.reset()[0].shape
    for t, action in enumerate(actions):
        seen, reward, _, truncated, info = real.step(action)
        np.testing.assert_allclose(infos["final_observation"][t], seen, atol=1e-3)
        np.testing.assert_allclose(observations[t], real.reset()[0] if truncated else seen, atol=1e-3)
        assert rewards[t] == pytest.approx(reward, abs=1e-3) and ends[t] == truncated
        assert env.dams[infos["dam_index"][t]].name == info.pop("dam")
        assert set(infos) == {*info, "terminated", "truncated", "final_observation"}
        for name, value in info.items():
            np.testing.assert_allclose(infos[name][t], value, rtol=1e-3, atol=1e-2, err_msg=name)
    assert np.flatnonzero(ends).tolist() == [42]
    shut = (actions[:43, 0] < -1) & (dam.constraints[0].limits[9:] == 0)
    assert shut.any() and np.isfinite(slopes).all() and slopes.any()


def test_random_episodes_begin_and_go_on_as_gymnasiums_do_on_each_dam(jax):
    """By the quantiles of all that is seen, with three kinds of inflow model side by side."""
    arguments = {"dams": MIXED, "water": (0.8, 1.2), "start_week": "random", "start_volumes": "random"}
    arguments["weights"] = {"flood_space": 2}
    (env, params), count = make_gymnax("HydroDams-v0", **arguments), 12000
    params, actions = params.replace(max_steps_in_episode=3), np.full((count, 1), 0.2, np.float32)

    def episodes(key):
        def week(state, key):
            _, state, reward, _, _, info = env.step(key, state, actions[0], params)
            return state, info | {"reward": reward}

        keys = jax.random.split(key, 5)
        return jax.lax.scan(week, env.reset(keys[0], params)[1], keys[1:])[1]

    ours = jax.device_get(jax.jit(jax.vmap(episodes))(jax.random.split(jax.random.key(0), count)))
    dams = ours["dam_index"]
    assert (dams[:, :3] == dams[:, :1]).all() and (dams[:, 3] == dams[:, 0]).mean() == pytest.approx(1 / 4, abs=0.02)
    theirs = gym.make_vec("HydroDams-v0", count, **arguments)
    theirs.reset(seed=0)
    seen, reward, _, _, real = theirs.step(actions)
    shares = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
    for t in 0, 3:  # The first week of the first episode, and of the second
        assert np.bincount(dams[:, t]) == pytest.approx([count / 4] * 4, rel=0.06)
        pairs = [*zip(ours["final_observation"][:, t].T, seen.T, strict=True), (ours["reward"][:, t], reward)]
        pairs += [(ours[key][:, t], real[key]) for key in ("inflow", "water", "start_week", "start_volumes")]
        for (a, b), k in itertools.product(pairs, range(4)):
            a, marks = a[dams[:, t] == k].reshape(-1, 1), np.quantile(b[real["dam_index"] == k], shares)
            near = 1e-4 * (1 + abs(marks))  # Many share one value, which 32 bits round.
            assert ((a < marks - near).mean(axis=0) < shares + 0.06).all()
            assert ((a < marks + near).mean(axis=0) > shares - 0.06).all()


def test_the_same_noise_gives_each_dam_its_own_inflows(jax64):
    """Two models of each kind, with tables of different widths."""
    from hydro_gym.functional.jax_inflows import source_for

    snowpack = load_model("romaine-snowpack")
    weeks = tuple(structs.replace(week, residuals=week.residuals[:9]) for week in snowpack.weeks)
    norfork, wanship = map(default_model, load_dams(["norfork", "wanship"]))
    models = [norfork, snowpack, load_model().scaled(0.5), structs.replace(wanship, shocks=((0.3, 0.2),))]
    models += [structs.replace(snowpack, weeks=weeks, season_opens=9, scale=2.0), load_model()]
    source, rng = source_for(GeneratedByDam(tuple(models), np.zeros(1, int))), np.random.default_rng(0)
    first, noise = rng.normal(size=source.start_draws), rng.normal(size=(source.lead + 104, source.week_draws))

    def run(k):
        rows = np.arange(len(noise)) % 52, noise
        return jax64.lax.scan(lambda state, row: source.week(state, *row, k), source.start(first, k), rows)[1]

    class Noise:
        def __init__(self, values):
            self.values = values

        def standard_normal(self, size):
            taken, self.values = np.split(self.values, [np.prod(size)])
            return taken.reshape(size).copy()

    for model, ours in zip(models, jax64.jit(jax64.vmap(run))(np.arange(6)), strict=True):
        alone = source_for(GeneratedByDam((model,), np.zeros(1, int)))
        given = Noise(np.r_[first[: alone.start_draws], noise[:, : alone.week_draws].ravel()])
        expected = model.run(model.start(given, 1), given, 3 - alone.lead // 52)
        np.testing.assert_allclose(ours[alone.lead :], expected, rtol=1e-9, atol=1e-9)


def test_more_dams_add_no_operations(jax):
    def operations(id, **arguments):
        (env, _), key = make_gymnax(id, **arguments), jax.random.key(0)
        state = jax.eval_shape(env.reset, key)[1]
        traced = jax.jit(env.step).trace(key, state, np.zeros(1))
        assert jax.tree.structure(traced.out_info[1]) == jax.tree.structure(state)
        return [dam.name for dam in env.dams], str(traced.jaxpr).count(" = ")

    names, few = operations("HydroDamsUnseenShaped-v0")
    copies = [structs.replace(dam, name=f"{dam.name}-{k}") for dam in load_dams(UNSEEN) for k in range(5)]
    assert tuple(names) == UNSEEN and operations(TWIN, dams=copies)[1] == few


def test_bad_input(jax):
    env, params = make_gymnax("hydro_gym:HydroDams-v0")
    for call, said in [
        (lambda: make_gymnax(TWIN, dam=["norfork"]), "Did you mean 'dams'"),
        (lambda: make_gymnax(TWIN, forecast="psr"), "take no forecast"),
        (lambda: make_gymnax(TWIN, inflows="romaine"), "those of one dam"),
        (lambda: make_gymnax(dams=["norfork"]), "Unknown argument 'dams'"),
        (lambda: env.reset(jax.random.key(0), params.replace(figures={"full": [1.0]})), "take no figures"),
    ]:
        with pytest.raises(InputError, match=said):
            call()
