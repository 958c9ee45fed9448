import multiprocessing
import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hydro_gym
from benchmarks.speed.scaling import _chain
from hydro_gym import load_river, simulate
from hydro_gym.compiler import machine_code
from hydro_gym.policies.linear import rollout as rollout
from hydro_gym.policies.linear.policy import LinearPolicy
from hydro_gym.policies.linear.rollout import Rollout
from hydro_gym.rivers.seasons import weekly
from hydro_gym.simulator.step_kernels import step_code
from hydro_gym.vector import HydroCascadeVectorEnv
from optimizers.methods.champion.rates import stricter
from tests.strategies import any_rivers, borrowed_psr

K = 0.6048
seeds = st.integers(0, 2**32)


def plain_week(river, volumes, action, inflows, price, week, history):
    """The task's equations as they are printed, with look-ups and divisions. Returns the reward."""
    arriving, outflows, energy = dict.fromkeys([*river.index, None], 0.0), {}, 0.0
    short = {}
    for i, site in enumerate(river.sites):
        lake = site.reservoir
        water = arriving[site.name] + site.share * inflows[river.series_names.index(site.inflow) if site.inflow else 0]
        design = site.design_flow or site.capacity / (site.mw_per_m3s or 1) or site.gate or 0
        speed, request, room, lost = 1.0, np.inf, 0.0, weekly(site.withdrawal)[week]
        if lake:
            r = river.dams.index(i)
            if lake.heads:
                speed = np.sqrt(np.interp(volumes[r], lake.volumes, lake.heads) / site.reference_head)
            request = (np.clip(action[r], -1, 1) + 1) / 2 * site.top_flow
            water, room = water + (volumes[r] - lake.dead) / K, (weekly(lake.full)[week] - lake.dead) / K
            lost += weekly(lake.evaporation)[week] / 1e3 * (lake.area or 0) * 1e6 / 86_400
        short[site.name] = np.clip(lost - water, 0, weekly(site.withdrawal)[week])
        water = max(water - lost, 0)
        turbined = min(request, speed * design, water)
        released = min(request, water) if lake and site.gate else turbined
        spilled = max(water - released - room, 0) + released - turbined
        if lake:
            volumes[r] = lake.dead + (water - turbined - spilled) * K
        if site.design_flow:
            curve = np.interp(turbined / speed / design, site.power_curve.flows, site.power_curve.powers)
            energy += 0.168 * speed**3 * site.capacity * curve
        energy += 0.168 * turbined * (site.mw_per_m3s or 0)
        outflows[site.name] = turbined + spilled
        arriving[site.flows_to] += turbined
        arriving[site.spills_to or site.flows_to] += spilled
    history.append(outflows)
    cost = 0.0
    for rule in river.constraints:
        power = 1 if rule.penalty == "linear" else 1.5 if rule.kind.endswith("volume") else 2
        if rule.kind == "withdrawal":
            cost += rule.weight * short[rule.site] ** power * (week in rule.window)
        elif rule.kind.endswith("volume"):
            volume = volumes[river.reservoir_names.index(rule.site)]
            cost += rule.weight * max(rule.minima[week] - volume, volume - rule.maxima[week], 0) ** power
        elif rule.kind != "steady_flow":
            flow = outflows[rule.site]
            cost += rule.weight * max(rule.minima[week] - flow, flow - rule.maxima[week], 0) ** power
        elif week == rule.window[-1]:
            flows = np.array([past[rule.site] for past in history[-len(rule.window) :]])
            cost += rule.weight * (np.maximum(np.abs(flows - flows.mean()) - rule.buffer / 2, 0) ** power).sum()
    return plain_income(river, energy, price, week) - cost


def plain_income(river, energy, price, week):
    if not (market := river.market):
        return energy * (river.price[week] if river.price else 1)
    if not market.supply:
        return energy * (price if market.random_price else weekly(market.price)[week]) / 1000
    unmet, paid = max(weekly(market.demand)[week] - energy, 0), 0.0
    for offer in market.supply:
        bought = min(unmet, 0.168 * (offer.mw or np.inf))
        unmet, paid = unmet - bought, paid + bought * offer.price / 1000
    return -paid


def rough_inflows(rng, river, *shape):
    """With dry weeks and floods."""
    shape = (*shape, 52, len(river.joins))
    inflows = rng.gamma(0.7, 1.5, shape) * river.series_means * (rng.random(shape) > 0.1)
    return inflows if river.series else inflows[..., 0]


@given(any_rivers(), seeds)
@settings(max_examples=60)
def test_the_kernel_follows_the_printed_equations(river, seed):
    rng = np.random.default_rng(seed)
    inflows, actions = rough_inflows(rng, river, 2), rng.uniform(-1.3, 1.3, (104, len(river.dams)))
    replay, prices = iter(actions), rng.uniform(0, 300, (2, 52))
    run = simulate(lambda _: next(replay), inflows, river=river, prices=prices if river.random_price else None)
    volumes, history, weeks = (
        river.start_volumes,
        [],
        zip(actions, inflows.reshape(104, -1), prices.ravel(), strict=True),
    )
    rewards = [plain_week(river, volumes, *given, t % 52, history) for t, given in enumerate(weeks)]
    # A window that spans New Year reaches back before the start, so the first weeks are left out.
    np.testing.assert_allclose(run.reward.ravel()[6:], rewards[6:], rtol=1e-9, atol=1e-7)
    np.testing.assert_allclose(run.volumes[0, -1, -1], volumes, rtol=1e-9, atol=1e-8)
    gone = run.river_flow.sum() + sum(each.sum() for each in (run.withdrawn, run.evaporated) if each is not None)
    assert gone + (volumes - river.start_volumes).sum() / K == pytest.approx(inflows.sum())


@settings(max_examples=5)
@given(any_rivers(), seeds, st.sampled_from([None, machine_code.NO_CODE]))
def test_a_rivers_own_code_gives_the_bits_of_the_general_kernels(river, seed, code):
    rng = np.random.default_rng(seed)
    inflows = rough_inflows(rng, river, 35, 1)
    special, general = (HydroCascadeVectorEnv(35, river=river, inflows=inflows) for _ in range(2))
    general.batch._code = code
    for envs in special, general:
        envs.reset(seed=seed, options={"volumes": "random"})
    for actions in rng.uniform(-1.2, 1.2, (52, *special.action_space.shape)):
        np.testing.assert_equal(special.step(actions), general.step(actions))
    assert len(special.batch._code) == 52


@given(any_rivers(), seeds)
def test_water_is_conserved_and_stays_within_bounds(river, seed):
    rng = np.random.default_rng(seed)
    envs = HydroCascadeVectorEnv(35, river=river, inflows=rough_inflows(rng, river, 35, 1))
    envs.batch._code = machine_code.NO_CODE  # Each river's own gives the same, and is slow to compile for so many.
    _, before = envs.reset(seed=seed, options={"volumes": "random"})
    for _ in range(52):
        observations, _, _, _, info = envs.step(rng.uniform(-2, 2, envs.action_space.shape))
        stored = (info["volumes"] - before["volumes"]).sum(axis=1) / K
        lost = sum(info[key].sum(axis=1) for key in ("withdrawn", "evaporated") if key in info)
        np.testing.assert_allclose(stored + lost + info["river_flow"], info["inflow"], atol=1e-8)
        assert ((river.dead_volumes <= info["volumes"]) & (info["volumes"] <= river.full_volumes)).all()
        assert (info["turbined"] >= 0).all() and (info["spilled"] >= 0).all() and (info["cost"] >= 0).all()
        assert (info["turbined"] <= np.array([site.turbine_flow for site in river.sites]) * (1 + 1e-12)).all()
        assert observations in envs.observation_space
        before = info


def random_weights(rng, river, runner, count):
    weights = rng.normal(0, 0.3, (count, *runner.shape)) * river.top_flows[:, None]
    return (
        weights / [river.full_volumes.max(), river.full_volumes.sum(), 1, 3 * river.mean_inflow, 200][: runner.shape[2]]
    )


@given(st.one_of(st.just(load_river()), any_rivers()), seeds, st.booleans(), st.booleans())
def test_the_rollout_is_the_environment_week_by_week(river, seed, with_forecast, hold):
    rng = np.random.default_rng(seed)
    model = hydro_gym.inflows.catalogue.default_model(river)
    inflows, psr = model.sample(3, rng), borrowed_psr(river.mean_inflow)
    runner = Rollout(river, inflows, psr.along(model.total(inflows)[None])[0, ..., 0] if with_forecast else None, hold)
    weights = random_weights(rng, river, runner, 2)
    for each, rewards, score in zip(weights, runner.rewards(weights), runner.scores(weights), strict=True):
        run = simulate(LinearPolicy(river, psr if with_forecast else None, weights=each, hold=hold), inflows)
        # The environment's observations and actions are float32.
        np.testing.assert_allclose(rewards, run.reward.ravel(), rtol=1e-4, atol=5e-3)
        assert score == pytest.approx(run.scores[0], rel=1e-5, abs=0.05)


def test_single_precision_keeps_the_digits_that_a_search_needs():
    rng, policy = np.random.default_rng(0), hydro_gym.load_policy("linear")
    inflows = hydro_gym.load_model().sample(2000, rng)
    weights = policy.weights * rng.normal(1, 0.003, (32, *policy.weights.shape))
    exact, rough = (Rollout(policy.river, inflows, single=single).scores(weights) for single in (False, True))
    np.testing.assert_allclose(rough, exact, rtol=1e-6)
    assert 0 < np.ptp(rough - exact) < 0.002 < 1 < np.ptp(exact)  # A step must win by 0.1.


@pytest.mark.parametrize("single", [False, True])
def test_scores_depend_on_neither_threads_nor_company(single):
    rng, river = np.random.default_rng(0), load_river()
    runner = Rollout(river, hydro_gym.load_model().sample(20, rng), single=single)
    weights = random_weights(rng, river, runner, 70)
    scores = runner.scores(weights)
    assert len(set(scores)) > 60
    np.testing.assert_array_equal(runner.scores(weights, threads=3), scores)
    np.testing.assert_array_equal(runner.scores(weights[41:42]), scores[41:42])


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="this system cannot fork")
def test_a_fork_can_use_threads_after_its_parent_has():
    runner, weights = Rollout(load_river(), np.full((1, 52), 300.0)), np.zeros((64, 2, 3, 4))
    runner.scores(weights, threads=2)
    child = multiprocessing.get_context("fork").Process(target=runner.scores, args=(weights, 2), daemon=True)
    child.start()
    child.join(60)
    assert child.exitcode == 0


def test_rollout_memory_does_not_grow_with_policies_times_years():
    import tracemalloc

    rng, river = np.random.default_rng(0), load_river()
    runner = Rollout(river, hydro_gym.load_model().sample(1000, rng))
    weights = random_weights(rng, river, runner, 320)
    runner.scores(weights[:1])
    tracemalloc.start()
    runner.scores(weights)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 320 * 1000  # under a byte for each policy's year


def test_the_rollout_refuses_weights_that_do_not_fit():
    runner = Rollout(load_river(), np.full((1, 52), 300.0))
    for weights in np.zeros((2, 1, 3, 4)), np.full((2, 2, 3, 4), np.nan):
        with pytest.raises(hydro_gym.InputError, match="weights must be finite"):
            runner.scores(weights)


def test_the_compiled_rollout_is_straight_line_code_on_vectors(monkeypatch):
    libraries, compiled = [], machine_code._compiled
    monkeypatch.setattr(machine_code, "_compiled", lambda *given: libraries.append(compiled(*given)) or libraries[-1])
    rollout._policy_code.__wrapped__(load_river(), True)
    assert 0 < len(libraries) < 8
    code = libraries[0].get_llvm_str()
    assert f"@llvm.sqrt.v{machine_code.WIDTH}f64" in code and f"@llvm.fma.v{machine_code.WIDTH}f64" in code
    assert "@llvm.sqrt.f64" not in code and " br " not in code


def test_a_river_whose_own_code_would_be_slow_to_compile_gets_none():
    assert step_code(_chain(60), 80) is None
    assert step_code(load_river("branched"), 80) is not None


def test_rivers_of_one_shape_share_their_instructions():
    river = load_river()
    heavier = stricter(river, 3.0)
    codes = [rollout._policy_code(each, True) for each in (river, heavier)]
    assert (codes[0].view(np.int64)[:, 0] == codes[1].view(np.int64)[:, 0]).all()
    assert (codes[0][:, 1:] != codes[1][:, 1:]).any()


def test_compiled_code_is_made_again_in_another_process(tmp_path):
    envs, actions = HydroCascadeVectorEnv(40, forecast="psr"), np.zeros((40, 3))
    runner, weights = Rollout(load_river(), np.full((1, 52), 300.0)), np.ones((1, 2, 3, 4))
    envs.reset(seed=0)
    envs.step(actions)
    (tmp_path / "sent").write_bytes(pickle.dumps((envs, actions, runner, weights)))
    program = "import pickle; e, a, r, w = pickle.load(open('sent', 'rb')); print(e.step(a)[1].sum(), *r.scores(w))"
    there = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert list(map(float, there.stdout.split())) == [envs.step(actions)[1].sum(), *runner.scores(weights)]


@pytest.mark.parametrize(
    ("action", "score", "energy", "broken"),
    [
        (-1, -20728.742, 1158.589, [54, 47, 0]),
        (0, 5828.351, 7202.318, [46, 25, 10]),
        (1, -32881.962, 7673.158, [54, 21, 54]),
    ],
)
def test_constant_actions_on_the_standard_record(standard_record, action, score, energy, broken):
    summary = simulate(lambda _: [action] * 3, standard_record).summary()
    assert (summary["score"], summary["energy"]) == pytest.approx((score, energy), abs=1e-3)
    assert [rule["years_broken"] for rule in summary["constraints"].values()] == broken


def test_draining_the_reservoirs_at_the_end_earns_reward_but_no_score():
    policy, inflows = hydro_gym.load_policy("rule"), np.tile(hydro_gym.load_model().weekly_mean, (2, 1))
    weeks = iter(range(104))
    drained = simulate(lambda seen: [1, 1, 1] if next(weeks) >= 102 else policy(seen), inflows)
    steady = simulate(policy, inflows)
    assert drained.reward.sum() > steady.reward.sum() + 100
    assert drained.scores[0] < steady.scores[0] + 5
