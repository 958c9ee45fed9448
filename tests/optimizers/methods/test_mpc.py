import copy
import pickle

import numpy as np
import pytest
from hypothesis import given, settings

from hydro_gym import InputError, load_model, load_policy, load_river, simulate
from hydro_gym.inflows.catalogue import default_model
from hydro_gym.policies.mpc.policy import MpcPolicy
from hydro_gym.simulator.observation import SEASONS
from optimizers.bound.relaxation import upper_bound
from optimizers.common.log import Log
from optimizers.common.problem import Problem, Stream
from optimizers.methods import mpc
from tests.strategies import any_rivers, problem_of

pytestmark = pytest.mark.filterwarnings("error:HiGHS found no plan")


@pytest.fixture(scope="module")
def problem():
    return Problem(load_river(), load_model(), validation_episodes=2)


@pytest.fixture(scope="module")
def tables(problem):
    return mpc.Tables(problem, horizon=12, schedule_years=4)


@pytest.fixture(scope="module")
def planner(tables):
    return tables.planner(mpc.Caution())


def observations(planner, count, week=43):
    drawn = np.random.default_rng(0).random((count, len(planner.observer.names)), np.float32)
    drawn[:, : SEASONS.shape[1]] = SEASONS[week]
    return drawn


def test_caution_pays_and_the_planner_nears_the_bound(problem, tables, planner):
    inflows = problem.episodes(Stream.TEST, 1)[0]
    score, bound = simulate(planner, inflows).scores[0], upper_bound(problem.river, inflows)
    assert 0.96 * bound < score < bound
    assert simulate(tables.planner(mpc.Caution(0, 0, 0, 0, 0)), inflows).scores[0] < score - 50


def test_an_action_depends_on_its_observation_alone(planner):
    batch = observations(planner, 40)
    actions = planner(batch)
    assert np.array_equal(planner(batch[::-1])[::-1], actions)
    assert np.array_equal(planner.fresh()(batch[-1]), actions[-1])


def test_a_steady_window_holds_the_flow_that_it_began_with(planner):
    names, seen = planner.observer.names, np.repeat(observations(planner, 1, week=44), 2, axis=0)
    seen[:, 6:9] = 0.85
    seen[:, [names.index("last_inflow"), names.index("forecast_1")]] = 300 / planner.observer.flow_unit
    seen[:, [names.index("flow_R1_1"), names.index("flow_R1_2")]] = (
        np.array([[280], [400]]) / planner.observer.flow_unit
    )
    flows = (planner(seen)[:, -1] + 1) / 2 * planner.top_flows[-1] + 0.065 * 300
    assert flows == pytest.approx([280, 400], abs=26)


def test_copies_and_files_act_alike(planner, tmp_path):
    batch = observations(planner, 3)
    actions = planner(batch)  # It now holds solvers, which cannot be copied.
    planner.save(tmp_path / "mpc.npz")
    for other in pickle.loads(pickle.dumps(planner)), copy.deepcopy(planner), load_policy(tmp_path / "mpc.npz"):
        assert np.array_equal(other(batch), actions)
    assert "12 weeks" in planner.describe()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"persistence": np.zeros((52, 53, 2))}, "past the limit"),
        ({"persistence": np.zeros((52, 0, 2))}, "shape"),
        ({"headroom": np.zeros((52, 11, 3))}, "shape"),
        ({"margins": np.zeros((52, 3))}, "shape"),
        ({"reserve": np.full((52, 12, 3), -1)}, "must be from"),
        ({"end_values": np.full((52, 3, 2), 1e300)}, "must be from"),
        ({"forecast": None}, "needs a forecast"),
    ],
)
def test_damaged_tables_are_refused(planner, change, message):
    arrays = {name: getattr(planner, name) for name in planner.stored}
    with pytest.raises(InputError, match=message):
        MpcPolicy(planner.river, **{"forecast": "psr", **arrays, **change})


@pytest.mark.usefixtures("borrowed_psrs")
@settings(max_examples=5)
@given(any_rivers())
def test_it_plans_on_any_river(river):
    problem = problem_of(river)
    inflows = problem.episodes(Stream.TEST, 1)[0, :2]
    planner = mpc.Tables(problem, horizon=6, schedule_years=1).planner(mpc.Caution())
    idle = simulate(lambda _: -np.ones(len(river.dams)), inflows, river=river)
    score = simulate(planner, inflows).scores[0]
    assert idle.scores[0] <= score <= upper_bound(river, inflows)
    assert idle.scores[0] < score or not river.inflow_model  # A random scheme may have nothing to decide.


def test_training_tunes_and_keeps_the_best_on_validation():
    river = load_river("single")
    problem, shares = Problem(river, default_model(river), validation_episodes=2), []
    tiny = mpc.Settings(horizon=3, schedule_years=1, tuning_episodes=1, judging_episodes=1)
    trained = mpc.train(problem, tiny, Log(problem, progress=shares.append))
    assert trained.policy.horizon == 3 and trained.policy.slow
    # Before and after the sweep, and at two alarms, since so short a plan is below the rule.
    assert len(trained.history) == 4 and trained.score == max(point.score for point in trained.history)
    assert trained.score == simulate(trained.policy, problem.validation_inflows[:1]).scores[0]
    assert shares == sorted(shares) and shares[-1] == 1


def test_bad_settings_are_refused():
    with pytest.raises(InputError, match="horizon"):
        mpc.Settings(horizon=53)


def test_a_planner_for_several_series_still_opens(samples):
    planner = load_policy(samples / "policy-planner-outlook-v1.npz")
    inflows = np.tile(planner.river.series_means, (1, 52, 1))
    shut = simulate(lambda _: -np.ones(len(planner.river.dams)), inflows, river=planner.river)
    assert planner.outlook is not None and simulate(planner, inflows).scores[0] > shut.scores[0]
