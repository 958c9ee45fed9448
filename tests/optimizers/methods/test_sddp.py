import json

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import Phase, given, settings
from scipy import sparse
from scipy.optimize import linprog

from benchmarks.studies.__main__ import main
from hydro_gym import InputError, load_policy, load_river, simulate
from hydro_gym.policies.week_lp import WeekStage
from hydro_gym.simulator.kernel_layout import plant_of
from optimizers import settings_for, train
from optimizers.methods import sddp
from optimizers.numerics.cutting_planes import CuttingPlanes
from optimizers.training import markov_chain, planning
from optimizers.training.discrete import TooLarge
from optimizers.training.risk_curves import risk_curves
from optimizers.training.trial_states import TrialStates
from tests.strategies import any_rivers, problem_of

pytestmark = pytest.mark.filterwarnings("error:HiGHS found no")


@pytest.fixture(scope="module", autouse=True)
def few_years():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(markov_chain, "YEARS", 1500)
        patch.setattr(planning, "FITTING_YEARS", 200)
        yield


def whole_tree(stages, chances, state):
    """The optimum of one programme that has a copy of a stage for every history."""
    blocks, gains, totals, limits, links, fixed = [], [], [], [], [], []

    def grow(t, node, chance, source):
        gain, matrix, total, limit = stages[t].programme.arrays()
        first, branches = sum(map(len, gains)), stages[t].branches
        blocks.append(matrix)
        gains.append(chance * gain * np.r_[chances[t][node], 1.0][branches.of_column])
        totals.append(total)
        limits.append(limit)
        if source is None:
            fixed.extend(first + branches.incoming)
        else:
            links.extend(zip(source, first + branches.incoming, strict=True))
        for k in range(len(branches.nodes)) if t + 1 < len(stages) else ():
            reached = chance * chances[t][node][k] * stages[t].discount
            grow(t + 1, branches.nodes[k], reached, first + branches.outgoing[k])

    grow(0, 0, 1.0, None)
    bounds = np.column_stack([np.zeros(sum(map(len, gains))), np.concatenate(limits)])
    bounds[fixed] = state[:, None]
    columns = sparse.eye_array(len(bounds), format="csr")
    ends, starts = map(list, zip(*links, strict=True))
    matrix = sparse.vstack([sparse.block_diag(blocks), columns[ends] - columns[starts]])
    found = linprog(-np.concatenate(gains), A_eq=matrix, b_eq=np.r_[*totals, np.zeros(len(links))], bounds=bounds)
    assert found.success
    return -found.fun


@settings(max_examples=5, phases=[Phase.generate], deadline=None, derandomize=True)
@given(any_rivers(3))
def test_the_cuts_reach_the_optimum_of_the_whole_scenario_tree(river):
    blank = sddp.untrained(problem_of(river), sddp.Settings(levels=3, prices=2, splits=1, schedule_years=1))
    weeks, plant = [20, 21, 22], plant_of(river)
    stages = [WeekStage(blank, week, 0.99 * (week < weeks[-1])) for week in weeks]
    # No branch is so rare that the passes would miss it.
    chances = (blank.chances[weeks].reshape(3, -1, len(blank.nodes)) + 1 / len(blank.nodes)) / 2
    state = np.r_[0.1 * (river.full_volumes - river.dead_volumes), plant.start(river.start_volumes, 80)[plant.past]]
    best, rng = whole_tree(stages, chances, state), np.random.default_rng(0)
    planes, tolerance = CuttingPlanes.under(1e6, stages, chances), 5 * stages[0].tolerance + 1e-4 * abs(best)
    for _ in range(15):
        planes.improve(np.tile(state, (12, 1)), np.zeros(12, int), rng)
        assert planes.value(state) > best - tolerance
    planes.select(100)
    assert planes.value(state) == pytest.approx(best, abs=tolerance)


def test_the_published_problem(gauge, capsys):
    folder = str(gauge("brazil/hydro.csv").parent)
    main(["brazil", "--data", folder, "--first-inflows", "39717.564,6632.5141,15897.183,2525.2938", "--json"])
    assert json.loads(capsys.readouterr().out)["bound"] == pytest.approx(782_309, rel=1e-4)


def test_bad_brazil_data_is_refused(tmp_path):
    (tmp_path / "hydro.csv").write_text("a,b\n1,2\n")
    with pytest.raises(InputError, match=r"hydro\.csv is not the table"):
        main(["brazil", "--data", str(tmp_path), "--first-inflows", "1,2,3,4"])
    with pytest.raises(InputError, match="takes 4 numbers"):
        main(["brazil", "--data", str(tmp_path), "--first-inflows", "1,2"])


@pytest.fixture(scope="module")
def single():
    problem = problem_of(load_river("single"), validation_episodes=2)
    return problem, train("sddp", problem, settings_for("sddp", "quick"))


def test_it_nears_exact_dynamic_programming_on_one_reservoir(single, tmp_path):
    problem, policy = single
    policy.save(tmp_path / "sddp.npz")
    ours, exact = (
        simulate(each, problem.validation).scores.mean()
        for each in (load_policy(tmp_path / "sddp.npz"), load_policy("sdp", "HydroSingle-v0"))
    )
    assert 0.98 * exact < ours < 1.005 * exact


def test_risk_curves_guard_the_lakes_of_one_valley_and_make_them_hold_back():
    risks = risk_curves(problem_of(load_river("new-zealand")))
    shipped = load_policy("sddp", "HydroNewZealand-v0")
    names = np.array(shipped.river.reservoir_names)
    assert {"Hawea", "Taupo"} <= set(names[risks.any(axis=(0, 2))]) and not risks[:, names == "Manapouri"].any()
    assert (risks[:, :, 0] >= risks[:, :, -1]).all()
    assert not risk_curves(problem_of(load_river("waitaki"))).any()  # Its chain sees its only valley.

    bare = type(shipped)(shipped.river, "psr", **{key: getattr(shipped, key) for key in shipped.stored[:-1]})
    env = gym.make("HydroNewZealand-v0", forecast="psr")
    observation, _ = env.reset(seed=0, options={"week": 20, "volumes": 0.15 * shipped.river.full_volumes})
    assert ((shipped(observation) - bare(observation)) * shipped.river.top_flows)[names == "Hawea"] < -1
    dearer = shipped.water_values(20, env.unwrapped.volumes) - bare.water_values(20, env.unwrapped.volumes)
    assert (dearer[..., names == "Hawea"] > 0).all()


def test_steadied_states_keep_their_energy_and_leave_a_corner():
    river, rng = load_river("branched"), np.random.default_rng(0)
    live = river.full_volumes - river.dead_volumes
    corner, middle = (np.tile(np.r_[fills * live, 300, 310], (400, 1)) for fills in (np.arange(12) % 2, 0.3))
    steadied = TrialStates(river, 500, rng).steadied(corner, middle)
    fills = steadied[:, :12] / live
    assert (steadied[:, :12] @ river.water_values).mean() == pytest.approx(
        corner[0, :12] @ river.water_values, rel=0.03
    )
    assert 0.1 < (fills[:, 1::2] - fills[:, ::2]).mean() < 0.3 and (steadied[:, 12:] == [300, 310]).all()


def test_rounding_keeps_each_cut_at_the_usual_volumes(single):
    policy, cuts = single[1], np.random.default_rng(0).random((52, 2, 3, 4))
    new, usual = sddp.rounded(cuts, policy), (policy.usual_volumes - policy.river.dead_volumes)[:, None]
    assert np.allclose(new[..., 0] + new[..., 1] * usual, cuts[..., 0] + cuts[..., 1] * usual, rtol=0, atol=1e-3)
    assert np.allclose(new[..., 1], cuts[..., 1], rtol=1e-3) and not (new[..., 1].view("u4") % 2**14).any()


def test_an_action_depends_on_its_observation_alone(single):
    _, policy = single
    batch = np.random.default_rng(0).random((20, len(policy.observer.names)), np.float32)
    assert np.array_equal(policy(batch[::-1])[::-1], policy.fresh()(batch))


def test_water_is_worth_less_when_there_is_more_and_when_it_is_wet(single):
    values = single[1].water_values(22, np.array([[100.0], [700.0], [1290.0]]))[:, 0, :, 0]
    assert (np.diff(values, axis=1) <= 1e-9).all()
    assert values[0, 0] > values[-1, 0] > values[-1, -1]


def test_the_chain_remembers_inflows_and_prices():
    problem = problem_of(load_river("waitaki"))
    chain, _ = markov_chain.markov_chain(problem, 3, 3, 1)
    expected = np.einsum("wijb,wbg->ijg", chain["chances"], chain["given"]) / 52
    assert np.allclose(chain["chances"].sum(axis=-1), 1)
    assert (np.diff(expected[..., :-1].sum(axis=-1), axis=0) > 0).all()
    assert (np.diff(expected[..., -1], axis=1) > 0).all()


def test_too_many_branches_are_refused():
    with pytest.raises(TooLarge, match="Set fewer levels"):
        sddp.untrained(problem_of(load_river("new-zealand")), sddp.Settings(levels=25, prices=25, splits=5))
