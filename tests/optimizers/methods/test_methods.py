import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings

from benchmarks.studies.claim import resized
from hydro_gym import InputError, load_model, load_policy, load_river, simulate
from hydro_gym.base.errors import TooLarge
from hydro_gym.base.files import DATA
from hydro_gym.inflows.catalogue import default_model
from hydro_gym.policies.dp import TablePolicy
from hydro_gym.policies.linear.rollout import Rollout
from hydro_gym.rivers.river_file import river_to_dict
from optimizers import METHODS, Problem, settings_for, train
from optimizers.common.discrete import inflow_chain, volume_grid
from optimizers.common.linear_space import LinearSpace
from optimizers.common.problem import Stream
from optimizers.common.stable_baselines import PriceBaseline
from optimizers.methods import ppo, sac
from optimizers.methods.champion import rates
from optimizers.methods.champion.backprop import Unrolled
from tests.strategies import rivers

SEARCH = {"restarts": 2, "years": 20, "threshold": 3}
SMALL = {
    "rule": {},
    "linear": SEARCH,
    "linear-psr": SEARCH,
    "cma-psr": {"restarts": 2, "years": 20, "evaluations": 6000},
    "ppo": {"steps": 120_000, "envs": 64, "checks": 2},
    "dp": {"nodes": 100, "levels": 7},
    "sdp": {"nodes": 100, "levels": 7},
    "champion": {"updates": 80, "packs": 1, "width": 16, "checks": 2},
}


def problem_of(river, seed=0):
    river = load_river(river)
    return Problem(river, default_model(river), seed, validation_episodes=8)


def small(name, problem, threads=None, **changes):
    return train(name, problem, settings_for(name, "quick", SMALL[name] | changes), threads=threads)


@pytest.fixture(scope="module")
def mine():
    """A tributary, dead storage and all three kinds of constraint."""
    return problem_of(DATA / "starter.toml")


@pytest.mark.parametrize("name", SMALL)
def test_each_method_beats_every_constant_action_on_a_river_of_one_s_own(mine, name):
    inflows = mine.episodes(Stream.TEST, 3)
    constants = [simulate(lambda _, a=a: [a, a], inflows, river=mine.river).scores.mean() for a in (-0.4, -0.1, 0.2)]
    policy = small(name, mine)
    assert simulate(policy, inflows).scores.mean() > max(constants)
    assert policy.about["validation_score"] == mine.validate(policy) == max(policy.about["history"]["scores"])


@pytest.mark.parametrize("name", ["linear-psr", "cma-psr", "champion"])
def test_a_seed_gives_one_policy_on_any_number_of_threads(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    one, two, other = (small(name, problem_of("single", seed), threads) for seed, threads in ((0, 1), (0, 2), (1, 2)))
    key = one.stored[0] if name != "champion" else "first"
    np.testing.assert_array_equal(getattr(one, key), getattr(two, key))
    assert not np.array_equal(getattr(one, key), getattr(other, key))
    assert (np.random.get_state()[1] == before).all() and not list(tmp_path.iterdir())  # noqa: NPY002


def test_streams_are_apart_across_purposes_and_neighbouring_seeds():
    firsts = {problem_of("single", seed).episodes(stream, 1)[0, 0, 0] for seed in range(4) for stream in Stream}
    assert len(firsts) == 4 * len(Stream)


def test_no_method_draws_the_test_inflows(monkeypatch):
    rng, drawn = Problem.rng, set()
    monkeypatch.setattr(Problem, "rng", lambda self, stream, *rest: drawn.add(stream) or rng(self, stream, *rest))
    for name in SMALL:
        small(name, problem_of("single"), **({"steps": 3000} if name == "ppo" else {}))
    train("sac", problem_of("single"), settings_for("sac", "quick", {"steps": 1280, "checks": 2}))
    assert drawn == {Stream.TRAINING, Stream.VALIDATION, Stream.SEARCH}


def test_the_paper_s_policies_have_16_and_22_weights():
    problem = problem_of("romaine")
    assert [LinearSpace(problem, 1, forecast).size for forecast in (False, True)] == [16, 22]
    assert LinearSpace(problem, 1, True, second_set=False).size == 11


@pytest.mark.parametrize(("size", "fast", "exact"), [(1, False, True), (1, True, False), (200, True, True)])
def test_single_precision_is_only_for_those_who_ask_and_never_for_vast_lakes(size, fast, exact):
    problem = Problem(resized(load_river(), size), load_model())
    space, thetas = LinearSpace(problem, 2, False, fast=fast), np.full((1, 16), 0.1)
    truth = Rollout(problem.river, problem.training_replay(2)).scores(space.weights(thetas))
    assert space.scores(thetas) == pytest.approx(truth, rel=1e-5)
    assert (space.scores(thetas) == truth).all() == exact


def test_the_full_block_search_is_the_paper_s_size():
    full = settings_for("linear-psr", "full")
    assert (full.restarts, full.years) == (50, 2000)


def test_cma_spends_what_block_search_does():
    problem = problem_of("single")
    rival = train("linear-psr", problem, settings_for("linear-psr", "quick", {"years": 20}))
    policy = train("cma-psr", problem, settings_for("cma-psr", "quick", {"years": 20}))
    ours, theirs = (each.about["history"]["weeks"][-1] for each in (policy, rival))
    assert theirs - 4 * 64 * 20 * 52 < ours <= theirs  # less than a generation short in each restart


def test_each_of_the_paper_s_ideas_can_be_turned_off(mine):
    whole = small("linear-psr", mine)
    assert not np.array_equal(*whole.weights) and np.array_equal(*small("linear-psr", mine, second_set=False).weights)
    assert "holds" in str(whole) and "holds" not in str(small("linear-psr", mine, hold=False))
    assert not np.array_equal(small("linear-psr", mine, blocks=False).weights, whole.weights)


@pytest.mark.parametrize(
    ("method", "given"),
    [
        (ppo, ppo.Settings(envs=8, rollout_weeks=52, batch=416)),
        (sac, sac.Settings(steps=2000, envs=32, batch=32, buffer=2000, width=8)),
    ],
)
def test_an_exported_policy_acts_as_the_learner_does(mine, method, given, tmp_path):
    learner = method.make_learner(mine, given, np.random.default_rng(0))
    learner.learn(2000)
    method.export(learner, mine).save(tmp_path / "policy.npz")
    policy, view = load_policy(tmp_path / "policy.npz"), learner.env.envs
    seen, _ = view.reset(seed=0, options={"volumes": "random", "week": "random"})
    observations = view.unwrapped.batch.observe()
    expected = view.env.ranges(learner.predict(seen, deterministic=True)[0], observations)
    assert np.ptp(expected) > 0.01
    np.testing.assert_allclose(policy(observations), expected, atol=1e-5)


def test_the_price_baseline_takes_noise_from_the_reward_and_favours_no_action():
    def rewards(wrap, action):
        envs = wrap(gym.make_vec("HydroWaitakiShaped-v0", num_envs=16))
        envs.reset(seed=0)
        return np.array([envs.step(np.full((16, 3), action))[1] for _ in range(104)])

    (low, high), (plain_low, plain_high) = (
        [rewards(wrap, a) for a in (-0.3, 0.2)] for wrap in (PriceBaseline, lambda e: e)
    )
    assert np.allclose(4 * (high - low), plain_high - plain_low)
    assert 4 * high.std() < 0.6 * plain_high.std()


def test_the_chain_keeps_the_model_s_weekly_means():
    levels, chances = inflow_chain(problem_of("romaine"), 11)
    now = np.full(11, 1 / 11)
    for week in range(104):
        now = now @ chances[week % 52]
        if week >= 52:
            assert now @ levels[week % 52] == pytest.approx(load_model().weekly_mean[week % 52], rel=0.02)


def test_the_grid_has_a_node_on_the_minimum_volume():
    grid = volume_grid(load_river(), 700)
    assert 500 < grid.count <= 700 and 1360 in grid.axes[2]
    volumes = np.random.default_rng(0).uniform(0, load_river().full_volumes, (20, 3))
    nodes, weights = grid.corners(volumes)
    np.testing.assert_allclose(np.einsum("nc,ncr->nr", weights, grid.nodes()[nodes]), volumes)


def test_a_fine_grid_around_a_minimum_volume_still_rises():
    content = river_to_dict(load_river("single"))
    content["constraints"] = [{"name": "lake", "kind": "min_volume", "site": "Lake", "weight": 1, "minimum": 500}]
    (axis,) = volume_grid(load_river(content), 2000).axes
    assert len(axis) > 100 and 500 in axis and np.diff(axis).min() > 1


@given(rivers(most_sites=4))
@settings(max_examples=5)
def test_the_rule_and_both_programmes_beat_doing_nothing_on_any_small_river(river):
    problem = Problem(river, default_model(river), validation_episodes=2)
    idle = simulate(lambda _: [-1] * len(river.dams), problem.validation_inflows, river=river).scores.mean()
    for name, more in ("rule", None), ("dp", {}), ("sdp", {"held": 3}):
        changes = {} if more is None else {"nodes": 16, "levels": 3, "resolution": 0.1, **more}
        assert small(name, problem, **changes).about["validation_score"] > idle


def test_dp_turbines_what_would_spill():
    arrays = {
        "volumes": [0, 1300],
        "sizes": [2],
        "levels": np.tile([0, 1000], (52, 1)),
        "expected": np.full((52, 2), 120),
    }
    idle = TablePolicy(load_river("single"), None, **arrays, releases=np.zeros((52, 2, 2, 1)))
    run = simulate(idle, np.full((1, 52), 120))
    assert run.turbined[0, 0, 0] == 0 and run.turbined[0, 0, -1] == pytest.approx(120) and run.spilled.max() < 1e-3


def test_sdp_holds_the_flow_and_values_scarce_water_more(mine):
    policy = small("sdp", mine, nodes=200)
    assert simulate(policy, mine.episodes(Stream.TEST, 10)).summary()["constraints"]["spawning"]["share_broken"] < 0.2
    _, values = policy.water_values(0, np.tile(mine.river.start_volumes, (52, 1)))
    assert values[5, 0] > 1.5 * values[20, -1] > 0  # dear when low in winter, cheap when full in the flood


def test_a_multiplier_rises_only_while_its_constraint_is_broken_too_often():
    multipliers, breaches = rates.Multipliers(load_river(), 30.0, 16), np.zeros((104, 3, 100))
    breaches[3, 0, :10] = breaches[60:70, 1, :2] = 50  # in 5% and 1% of the years
    breaches[:, 2] = 4  # within the tolerance
    multipliers.follow(8, breaches)  # The first half is passed over.
    multipliers.follow(9, breaches)
    assert multipliers.rates.tolist() == [[0.05, 0.01, 0.0]]
    before = multipliers.plant().rules["weight"]
    multipliers.follow(10, breaches)
    assert (np.sign(multipliers.plant().rules["weight"] - before) == [1, -1, -1]).all()


def test_strictness_stops_at_the_largest_weight():
    heavy = rates.stricter(load_river(), 1e300)
    assert rates.stricter(heavy, 30.0).constraints[0].weight == pytest.approx(1e9)


def test_within_the_rates_energy_decides_and_past_them_it_cannot():
    def merit(energy, *shares):
        rules = {k: {"share_broken": share} for k, share in enumerate(shares)}
        return rates.Multipliers(load_river(), 30.0, 16).merit({"score": energy - 50, "cost": 50, "constraints": rules})

    ranked = [merit(8100, 0.009, 0.037, 0.018), merit(8000, 0, 0, 0), merit(8300, 0, 0, 0.02), merit(8400, 0, 0.1, 0)]
    assert ranked == sorted(ranked, reverse=True) and ranked[0] == 8100


def test_the_shipped_strict_champion_keeps_the_papers_rates_on_its_validation_inflows():
    problem = Problem(load_river(), load_model(), 0, 400)
    rules = simulate(load_policy("champion-strict"), problem.validation).summary()["constraints"]
    assert (np.array([rule["share_broken"] for rule in rules.values()]) <= rates.allowed_rates(problem.river)).all()


def test_the_champion_outlasts_a_gradient_that_overflows(mine, monkeypatch):
    backward, calls = Unrolled.backward, iter(range(100))

    def overflowing(*arguments):
        gradient, worth = backward(*arguments)
        gradient["first"] *= np.float32(1e38 if next(calls) == 5 else 1) ** 2
        return gradient, worth

    monkeypatch.setattr(Unrolled, "backward", overflowing)
    scores = small("champion", mine, updates=30).about["history"]["scores"]
    assert scores[-1] > scores[0]


def test_a_champion_that_is_thrown_goes_on_from_its_best(mine, monkeypatch):
    backward, calls = Unrolled.backward, iter(range(100))

    def thrown(unrolled, net, *others):
        gradient, worth = backward(unrolled, net, *others)
        if next(calls) == 20:
            net["last_bias"] -= 50
            worth += 1e30
        return gradient, worth

    monkeypatch.setattr(Unrolled, "backward", thrown)
    scores = small("champion", mine, updates=50, checks=8).about["history"]["scores"]
    assert scores[-3] < 0.9 * max(scores[:-3]) < 0.9 * scores[-1]


def test_heavier_penalties_break_fewer_years():
    problem = problem_of("romaine")
    lax, strict = (small("champion", problem, updates=250, strictness=each) for each in (0.01, 30))
    inflows = problem.episodes(Stream.TEST, 10)
    assert simulate(strict, inflows).summary()["cost"] < simulate(lax, inflows).summary()["cost"] / 2


@pytest.mark.parametrize("name", ["dp", "sdp"])
def test_dynamic_programming_refuses_a_large_river_with_its_size(name):
    with pytest.raises(TooLarge, match=r"12 reservoirs.*e\+13 states and .* GB"):
        small(name, problem_of("branched"))


@pytest.mark.parametrize(
    ("name", "changes", "said"),
    [
        ("linaer", {}, "Did you mean 'linear'"),
        ("linear", {"restart": 3}, "Did you mean 'restarts'"),
        ("linear", {"restarts": "many"}, "type int"),
        ("linear", {"restarts": 0}, "restarts must be a whole number from 1"),
        ("rule", {"reserve": "30"}, "reserve must be a number from 0 to 1, not 30"),
        ("rule", {"reserve": 0.6, "headroom": 0.6}, "may sum to 1"),
        ("linear", {"narrowest": 1}, "may not pass widest"),
        ("ppo", {"envs": 1}, "within envs"),
        ("sac", {"buffer": 10}, "buffer must hold"),
        ("sdp", {"levels": 1}, "levels must be"),
        ("ppo", {"batch": 1}, "batch must be"),
        ("champion", {"depth": 1}, "depth must be"),
    ],
)
def test_bad_settings_are_refused(name, changes, said):
    with pytest.raises(InputError, match=said):
        settings_for(name, "quick", changes)


@pytest.mark.parametrize("name", METHODS)
def test_every_number_has_a_range(name):
    for key, usual in vars(settings_for(name)).items():
        for value in () if isinstance(usual, bool) else (-1, 10**15, "nan", "inf"):
            with pytest.raises(InputError, match=f"The setting {key} must be"):
                settings_for(name, "quick", {key: value})


def test_every_method_has_both_budgets():
    assert all(type(settings_for(name, "quick")) is type(settings_for(name, "full")) for name in METHODS)


def test_the_claims_study_resizes_volumes_and_keeps_heads():
    river = load_river()
    twice = resized(river, 2)
    assert np.allclose(twice.full_volumes, 2 * river.full_volumes) and np.allclose(twice.top_flows, river.top_flows)
    assert twice.constraints[:2] == river.constraints[:2] and (twice.constraints[2].minima == 2 * 1360).all()
