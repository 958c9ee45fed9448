"""The programmes on rivers with losses, trickles and gates, against `rule` and the bound."""

from itertools import count, islice
from pathlib import Path

import numpy as np
import pytest

from hydro_gym import load_policy, load_river, simulate
from hydro_gym.policies.mpc.policy import MpcPolicy
from optimizers import settings_for, train
from optimizers.bound import upper_bound
from optimizers.common import planning
from optimizers.common.problem import Stream
from optimizers.methods.sddp import markov_chain, risk_curves, valley_model
from optimizers.schedule import best_schedule
from tests.strategies import problem_of, random_operated, random_scheme

pytestmark = pytest.mark.usefixtures("borrowed_psrs")

SMALL = {
    "rule": {},
    "mpc": {"schedule_years": 3},
    "sddp": {"paths": 8, "levels": 3, "prices": 2, "branches": 5, "deciding_branches": 16, "schedule_years": 3},
    "dp": {"nodes": 30, "levels": 5},
    "sdp": {"nodes": 30, "levels": 5},
}


@pytest.fixture(scope="module", autouse=True)
def few_years():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(markov_chain, "YEARS", 600)
        patch.setattr(valley_model, "YEARS", 300)
        patch.setattr(risk_curves, "YEARS", 100)
        patch.setattr(planning, "FITTING_YEARS", 200)
        yield


def river_of(name):
    return load_river(Path(__file__).parents[1] / "rivers" / f"{name}.toml")


def runs(river, *methods, episodes=1, **changes):
    """Of `rule` and the methods, on years that none of them has seen. None passes the bound."""
    problem = problem_of(river, validation_episodes=1)
    problem._once("validation", lambda: problem.replay(Stream.VALIDATION, 1).with_years(slice(2)))
    inflows = problem.replay(Stream.TEST, episodes).with_years(slice(6))
    settings = {name: settings_for(name, "quick", (SMALL | changes)[name]) for name in ("rule", *methods)}
    found = [simulate(train(name, problem, each), inflows) for name, each in settings.items()]
    assert max(run.scores[0] for run in found) < upper_bound(river, inflows[:1])
    return found


def lossy_rivers(how_many):
    """The first that have losses and make power, whatever else they are like."""
    rivers = (random_operated(np.random.default_rng(seed), 2) for seed in count())
    return list(islice((river for river in rivers if river.takes.any() and river.water_values.any()), how_many))


@pytest.mark.parametrize(
    "river", [river_of("withdrawal"), river_of("trickle-season"), *lossy_rivers(3)], ids=lambda river: river.name
)
def test_mpc_and_sddp_hold_their_own(river):
    rule, mpc, sddp = (run.scores[0] for run in runs(river, "mpc", "sddp"))
    assert mpc > rule and sddp > rule


def test_mpc_takes_alarm_where_a_minimum_volume_lies_past_its_horizon():
    rule, mpc = runs(random_scheme(np.random.default_rng(3), 3), "mpc")
    assert mpc.scores[0] > rule.scores[0]


def test_the_programmes_open_a_flood_gate_and_serve_a_guarded_town():
    river = river_of("flood-control")
    # One great flood can decide a few years. With fewer paths than its quick budget's, sddp is below the rule.
    rule, *others = runs(river, "mpc", "sddp", "dp", "sdp", episodes=5, sddp={})
    for run in others:
        by_gate = run.spilled * (run.volumes < river.weekly_full_volumes - 1)
        assert run.scores.mean() > rule.scores.mean() and by_gate.sum() > 0.1 * run.spilled.sum()
        assert run.withdrawn.mean() > 0.99 * river.takes.mean()


@pytest.mark.parametrize("name", ["withdrawal", "flood-control"])
def test_the_best_schedule_is_near_the_bound(name):
    river = river_of(name)
    inflows = problem_of(river).training_inflows(3)
    assert 0 < upper_bound(river, inflows) - best_schedule(river, inflows).score < 0.03 * river.usual_income


def test_a_planner_keeps_where_its_river_runs_dry_and_opens_without_that(tmp_path):
    planner = planning.Tables(problem_of(river_of("withdrawal")), 4, 2).planner(planning.Caution())
    planner.save(tmp_path / "mpc.npz")
    assert planner.dry[0] == 1 and planner.dry[20] == 0
    assert np.array_equal(load_policy(tmp_path / "mpc.npz").dry, planner.dry)
    planner.dry = None  # as a release before this table saved it
    planner.save(tmp_path / "older.npz")
    older = load_policy(tmp_path / "older.npz")
    assert isinstance(older, MpcPolicy) and not older.dry.any()
    assert simulate(older, np.full((1, 52), 10.0)).scores[0] > 0
