import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from msgspec import structs
from scipy.optimize import linprog

from hydro_gym import InputError, load_river, simulate
from hydro_gym.inflows.catalogue import default_model
from hydro_gym.policies.linear.policy import LinearPolicy, weights_shape
from hydro_gym.policies.lp.river import penalty_pieces
from hydro_gym.rivers.site import PowerCurve
from optimizers.bound.foresight import future_of
from optimizers.bound.relaxation import relax, upper_bound
from optimizers.numerics import interior_point as interior
from optimizers.schedule import best_schedule
from tests.strategies import any_rivers, random_river, random_scheme, rivers

SHIPPED = ["romaine", "single", "branched", "waitaki", "new-zealand", "waitaki-v1", "new-zealand-v1"]
SEEDS = st.integers(0, 2**32)


def draw(river, years=1, seed=0):
    return default_model(river).sample(years, np.random.default_rng(seed))


def replay(river, inflows, actions):
    weeks = iter(actions.reshape(-1, len(river.dams)))
    return simulate(lambda _: next(weeks), inflows, river=river)


def highs_optimum(programme, fixed=(), at=()):
    gains, matrix, totals, limits = programme.arrays()
    bounds = np.column_stack([np.zeros_like(limits), limits])
    if len(fixed):
        assert (at <= limits[fixed]).all()
        bounds[fixed] = at[..., None]
    result = linprog(-gains, A_eq=matrix, b_eq=totals, bounds=bounds)
    assert result.success, result.message
    return -result.fun


def relaxed_score(run):
    """What the programme gains when it must let out what the run did."""
    relaxed = relax(run.river, future_of(run.river, run.inflow if run.inflows is None else run.inflows), cells=1)
    splits = [site.splits for site in run.river.sites]
    flows = np.dstack([run.turbined[0] + run.spilled[0], run.spilled[0][..., splits]]).reshape(len(relaxed.outflow), -1)
    return highs_optimum(relaxed.programme, np.hstack([relaxed.outflow, relaxed.spills[:, splits]]), flows) / run.years


@settings(max_examples=15)
@given(any_rivers(), SEEDS, st.sampled_from([0.0, 0.3, 1.0, 4.0]))
@example(random_river(np.random.default_rng(19960225)), 0, 0.0)  # ends between two corners of a tied reservoir
def test_nothing_passes_the_bound(river, seed, wetness):
    rng, inflows = np.random.default_rng(seed), wetness * draw(river, seed=seed)
    schedule, bound = best_schedule(river, inflows), upper_bound(river, inflows)
    shape = schedule.actions.shape
    others = [rng.uniform(-1, 1, shape), rng.choice([-1, 1], shape), schedule.actions + rng.normal(0, 0.01, shape)]
    weights = rng.uniform(0, 0.3, weights_shape(river))
    runs = [replay(river, inflows, actions) for actions in others]
    runs += [schedule.run, simulate(LinearPolicy(river, None, weights=weights), inflows)]
    assert max(run.scores[0] for run in runs) <= bound + 1e-6


@given(any_rivers(), SEEDS)
@settings(max_examples=40)
def test_every_real_run_is_feasible_and_gains_its_score(river, seed):
    rng = np.random.default_rng(seed)
    run = replay(river, draw(river, seed=seed), rng.uniform(-1, rng.uniform(-0.5, 1.5), (52, len(river.dams))))
    assert relaxed_score(run) >= run.scores[0] - 1e-5


@given(rivers(most_sites=1), SEEDS)
def test_tying_the_head_gives_nothing_away(river, seed):
    """With little water, no penalty and a straight power curve, nothing else in the programme hides a shortfall."""
    site = structs.replace(river.sites[0], design_flow=10.0, power_curve=PowerCurve(flows=(0, 1), powers=(0, 1)))
    river, rng = structs.replace(river, sites=(site,), constraints=()), np.random.default_rng(seed)
    run = replay(river, rng.uniform(0, 10, (1, 52)), rng.choice([-1, 1], 52))
    assert relaxed_score(run) >= run.scores[0] - 1e-6


def test_a_full_volume_that_falls_spills_in_the_programme_as_it_really_does():
    """It starts above the first week's full volume, and later loses half of the lake in a week."""
    river = load_river("single")
    fulls = river.full_volumes[0] * np.repeat([0.7, 1, 0.5], [10, 20, 22])
    lake = structs.replace(river.reservoirs[0], full=tuple(fulls.tolist()), start=1.0)
    tall = structs.replace(river, sites=(structs.replace(river.sites[0], reservoir=lake),), constraints=())
    inflows = draw(river)
    shut, schedule = replay(tall, inflows, -np.ones(52)), best_schedule(tall, inflows)
    assert shut.spilled.max() > inflows.max() and relaxed_score(shut) >= shut.scores[0] - 1e-6
    assert schedule.score < upper_bound(tall, inflows) < 1.01 * schedule.score


@pytest.mark.parametrize("name", SHIPPED)
def test_the_schedule_is_real_and_near_the_bound(name):
    river = load_river(name)
    inflows = draw(river, 2)
    schedule, bound = best_schedule(river, inflows), upper_bound(river, inflows)
    assert schedule.actions.shape == (2, 52, len(river.dams))
    assert replay(river, inflows, schedule.actions).scores[0] == schedule.score
    assert schedule.score - 1e-9 <= relaxed_score(schedule.run) <= bound <= schedule.score + 0.01 * river.usual_income


def test_a_full_budget_narrows_the_gap():
    river = load_river()
    inflows = draw(river, 2)
    assert best_schedule(river, inflows).score <= best_schedule(river, inflows, "full").score
    assert best_schedule(river, inflows).score < upper_bound(river, inflows, "full") < upper_bound(river, inflows)


def test_the_gap_on_the_standard_record(standard_record):
    river = load_river()
    schedule = best_schedule(river, standard_record)
    assert schedule.run.calendar == standard_record.years
    assert schedule.score < upper_bound(river, standard_record) < 1.003 * schedule.score


@settings(max_examples=10)
@given(any_rivers())
@example(random_scheme(np.random.default_rng(2281349)))  # a withdrawal takes all of a site's water
def test_the_solver_agrees_with_highs(river):
    programme = relax(river, future_of(river, draw(river)), cells=1).programme
    assert interior.solve(programme, 1e-7).ceiling == pytest.approx(highs_optimum(programme), rel=1e-5)


@pytest.mark.parametrize("steps", [1, 3, 8])
def test_a_solver_stopped_early_still_gives_a_bound(monkeypatch, steps):
    river = load_river()
    converged = upper_bound(river, draw(river))
    monkeypatch.setattr(interior, "MAX_STEPS", steps)
    assert converged < upper_bound(river, draw(river)) < np.inf


@given(any_rivers())
def test_tangents_lie_under_the_penalties(river):
    breaches = np.geomspace(1e-4, 1e4, 200)
    for rule in river.constraints:
        starts, slopes = penalty_pieces(river, rule)
        charged = np.maximum(breaches[:, None] - starts, 0) @ np.diff(slopes, prepend=0)
        assert (charged <= rule.weight * breaches**rule.exponent * (1 + 1e-9)).all()


def test_a_river_that_earns_nothing_is_bounded_by_nothing():
    river = structs.replace(load_river("single"), price=(0.0,) * 52, constraints=())
    assert upper_bound(river, draw(river)) == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("function", [upper_bound, best_schedule])
@pytest.mark.parametrize(
    ("inflows", "budget", "message"),
    [
        (np.ones((1, 52)), "fast", "Unknown budget"),
        (np.ones((2, 1, 52)), "quick", "one at a time"),
        (np.full((1, 52), np.nan), "quick", "finite"),
        (np.ones((5000, 52)), "quick", "too many"),
    ],
)
def test_bad_requests_are_refused(function, inflows, budget, message):
    with pytest.raises(InputError, match=message):
        function(load_river(), inflows, budget)
