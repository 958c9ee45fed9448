import json

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import Phase, example, given, settings
from scipy import sparse
from scipy.optimize import linprog

from benchmarks.studies.__main__ import main
from hydro_gym import InputError, load_policy, load_river, simulate
from hydro_gym.base.errors import TooLarge
from hydro_gym.policies.sddp.risk_grid import RISK_SHARES, risk_worths
from hydro_gym.policies.sddp.week_programme import WeekStage, _may_run_dry
from hydro_gym.rivers.river_file import river_to_dict
from hydro_gym.simulator.kernel_layout import plant_of
from optimizers import settings_for, train
from optimizers.common import planning
from optimizers.methods.sddp import markov_chain, valley_model
from optimizers.methods.sddp import train as sddp
from optimizers.methods.sddp.cutting_planes import CuttingPlanes
from optimizers.methods.sddp.risk_curves import guide_curves, markdown_curves, risk_curves
from optimizers.methods.sddp.trial_states import TrialStates
from tests.strategies import any_rivers, problem_of, random_scheme

pytestmark = pytest.mark.filterwarnings("error:HiGHS found no")


@pytest.fixture(scope="module", autouse=True)
def few_years():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(markov_chain, "YEARS", 1500)
        patch.setattr(valley_model, "YEARS", 600)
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
    costs = -1e4 * np.concatenate(gains)  # Or a rare history's small gains fall under the solver's tolerance.
    found = linprog(costs, A_eq=matrix, b_eq=np.r_[*totals, np.zeros(len(links))], bounds=bounds)
    assert found.success
    return -found.fun / 1e4


@settings(max_examples=5, phases=[Phase.generate], deadline=None, derandomize=True)
@example(random_scheme(np.random.default_rng(33), 4))  # two valleys and a demand
@given(any_rivers(3))
def test_the_cuts_reach_the_optimum_of_the_whole_scenario_tree(river):
    blank = sddp.untrained(problem_of(river), sddp.Settings(levels=3, prices=2, branches=3, schedule_years=1))
    weeks, plant = [20, 21, 22], plant_of(river)
    stages = [WeekStage(blank, week, 0.99 * (week < weeks[-1])) for week in weeks]
    # No branch is so rare that the passes would miss it.
    chances = (blank.chances[weeks].reshape(3, -1, len(blank.nodes)) + 1 / len(blank.nodes)) / 2
    state = np.r_[0.1 * (river.full_volumes - river.dead_volumes), plant.start(river.start_volumes, 80)[plant.past]]
    state = np.r_[state, blank.usual_memory(20)[len(state) - len(river.dams) :]]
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


def rebuilt(policy, **changes):
    return type(policy)(policy.river, "psr", **{key: getattr(policy, key) for key in policy.stored} | changes)


def test_risk_curves_guard_the_lakes_of_one_valley_and_make_them_hold_back():
    risks = risk_curves(problem_of(load_river("new-zealand")), np.full((52, 7), 0.5))
    shipped = load_policy("sddp", "HydroNewZealand-v0")
    names = np.array(shipped.river.reservoir_names)
    assert set(names[risks.any(axis=(0, 2))]) == {"Tekapo", "Pukaki", "Hawea", "Taupo"}
    assert (risks[:, :, 0] >= risks[:, :, -1]).all()
    assert not risk_curves(problem_of(load_river("waitaki")), np.full((52, 3), 0.5)).any()  # It has one valley.

    guarded = rebuilt(shipped, risks=risks)
    bare = type(shipped)(shipped.river, "psr", **{k: getattr(shipped, k) for k in shipped.stored if k != "risks"})
    env = gym.make("HydroNewZealand-v0", forecast="psr")
    observation, _ = env.reset(seed=0, options={"week": 20, "volumes": 0.15 * shipped.river.full_volumes})
    assert ((guarded(observation) - bare(observation)) * shipped.river.top_flows)[names == "Hawea"] < -1
    dearer = guarded.water_values(20, env.unwrapped.volumes) - bare.water_values(20, env.unwrapped.volumes)
    assert (dearer[..., names == "Hawea"] > 0).all()


def test_guide_curves_make_water_dear_below_the_guide_and_cheap_above():
    river, middles = load_river("waitaki"), (RISK_SHARES[1:] + RISK_SHARES[:-1]) / 2
    worths = risk_worths(guide_curves(river, np.full((52, 3), 0.4))[0], river.full_volumes)
    assert np.allclose(worths, np.outer(river.water_values, 0.4 - middles))
    assert np.allclose(risk_worths(markdown_curves(river), river.full_volumes), -river.water_values[:, None])


def test_the_valleys_inflows_have_the_generators_means_and_long_droughts():
    policy, rng = load_policy("sddp", "HydroNewZealand-v0"), np.random.default_rng(0)
    valleys, weights = policy.valleys, valley_model.valley_weights(policy.river)
    wetness, weeks = np.tile(valleys.usual[0], (600, 1)), []
    for week in np.arange(104) % 52:
        branch = rng.choice(len(policy.nodes), 600, p=policy.chances[week, 0, 0])
        factors, after = np.split(np.c_[np.ones(600), wetness] @ valleys.follows[week], [len(weights)], axis=1)
        weeks.append(policy.given[week, branch] * factors)
        wetness = after * valleys.shocks[week, branch]
    ours, real = np.mean(weeks[52:], axis=0) @ weights, problem_of(policy.river).training_inflows(600).mean(1) @ weights
    assert np.allclose(ours.mean(axis=0), real.mean(axis=0), rtol=0.04)
    assert np.allclose(np.quantile(ours, 0.05, axis=0), np.quantile(real, 0.05, axis=0), rtol=0.1)


def test_it_learns_a_river_of_two_valleys_and_decides_on_as_many_branches_as_fit(tmp_path, borrowed_psrs, monkeypatch):
    problem = problem_of(random_scheme(np.random.default_rng(3), 4), validation_episodes=1)
    monkeypatch.setattr(
        "hydro_gym.policies.sddp.policy.MAX_SIZE", 6 * len([*problem.river.sites, *problem.river.constraints])
    )
    policy = train("sddp", problem, settings_for("sddp", "quick", {"paths": 3, "branches": 4, "schedule_years": 1}))
    policy.save(tmp_path / "sddp.npz")
    loaded, years = load_policy(tmp_path / "sddp.npz"), problem.validation.with_years(slice(3))
    assert "2 valleys" in loaded.describe() and "6 branches" in loaded.describe()
    assert simulate(loaded, years).scores[0] > simulate(train("rule", problem), years).scores[0]
    with pytest.raises(InputError, match="no negative inflow"):
        rebuilt(policy, shocks=-policy.shocks)
    with pytest.raises(InputError, match="all of gauges"):
        rebuilt(policy, floors=None)


def test_a_stored_policy_with_valleys_acts_as_it_did(samples, borrowed_psrs):
    policy = load_policy(samples / "policy-cuts-valleys-v1.npz")
    inflows = np.outer(1 + 0.5 * np.sin(np.arange(52) / 3), policy.river.series_means)
    run = simulate(policy, inflows[None])
    # The first rule is on a lake whose water the cuts do not value, so the least rounding changes its cost.
    assert run.scores[0] + run.costs[..., 0].sum() == pytest.approx(-405.46, rel=1e-3)


def test_under_a_demand_only_a_tiny_lake_may_run_dry_in_wet_branches():
    river, inflows = load_river("new-zealand"), np.arange(10.0)[:, None] * np.ones(7)
    assert _may_run_dry(river, 10 * inflows, np.full(10, 0.1)).sum(axis=0).tolist() == [3] * 7
    assert _may_run_dry(river, 200 * inflows, np.full(10, 0.1))[:, 2].sum() == 8  # Ohau, beside such floods
    assert _may_run_dry(load_river("waitaki"), inflows[:, :3], np.full(10, 0.1)).all()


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
    chain, _ = markov_chain.markov_chain(problem, 3, 3)
    expected = np.einsum("wijb,wbg->ijg", chain["chances"], chain["given"]) / 52
    assert np.allclose(chain["chances"].sum(axis=-1), 1)
    assert (np.diff(expected[..., :-1].sum(axis=-1), axis=0) > 0).all()
    assert (np.diff(expected[..., -1], axis=1) > 0).all()


def test_too_many_branches_are_refused():
    country, scheme = (river_to_dict(load_river(name)) for name in ("new-zealand", "waitaki"))
    priced = load_river(country | {"market": scheme["market"]})
    with pytest.raises(TooLarge, match="Set fewer levels"):
        sddp.untrained(problem_of(priced), sddp.Settings(levels=25, prices=25))
    with pytest.raises(TooLarge, match="Set fewer branches"):
        sddp.untrained(problem_of(load_river("new-zealand")), sddp.Settings(branches=200))
