import numpy as np
import pytest
from msgspec import structs

from hydro_gym import get_task, load_policy, simulate
from optimizers.bound.futures import DRAWS, Futures
from optimizers.bound.penalty import penalty_for
from optimizers.bound.relaxation import charged_bound, upper_bound
from optimizers.bound.side_streams import KEPT, SideStreams

TASK = get_task("HydroNewZealand-v0")


@pytest.fixture(scope="module")
def futures():
    return Futures(TASK.river, TASK.model, 24, 1, np.random.default_rng(0))


def uncharged(futures, name):
    """With no rents, so that the side streams alone are hidden."""
    policy = load_policy(name, TASK.id)
    return simulate(policy, futures.replay), penalty_for(
        futures, policy, lambda week, volumes, *_: 0 * volumes, np.random.default_rng(1)
    )


@pytest.mark.parametrize("name", ["rule", "linear-psr", "champion"])
def test_other_draws_cost_no_policy_anything_and_none_passes_their_bound(futures, name):
    run, penalty = uncharged(futures, name)
    (real, expected), luck = penalty.reliefs.T, penalty.charged(run)
    assert expected.mean() > 3 * expected.std() / np.sqrt(len(expected))
    assert abs(luck.mean()) < 3.5 * luck.std() / np.sqrt(len(luck))
    assert charged_bound(TASK.river, penalty, 0, 1e-3)[0] > run.scores[0] + real[0]


def test_the_real_side_streams_give_the_foresight_bound_and_hiding_them_lowers_it(futures):
    penalty = uncharged(futures.chosen(np.array([0])), "champion")[1]
    seeing, free = (
        penalty._replace(draws=penalty.expected.series[:, :, None]),
        upper_bound(TASK.river, futures.replay[:1]),
    )
    assert charged_bound(TASK.river, seeing, 0)[0] == pytest.approx(free, abs=0.05)
    assert charged_bound(TASK.river, penalty, 0)[0] < free + penalty.reliefs[0, 0] - 10


def test_a_draw_has_the_side_streams_own_law_and_follows_the_other_inflows_no_more_than_they_do(futures):
    sides, shocks = futures.sides, np.array(TASK.model.shocks)
    assert np.allclose(sides.echo @ sides.echo.T + sides.fresh @ sides.fresh.T, np.eye(len(sides.echo)))
    real, drawn = (
        shocks[sides.series] @ each @ shocks[~sides.series].T for each in (np.eye(len(sides.echo)), sides.echo)
    )
    assert (drawn <= real).all() and real.min() < 0 and drawn.max() < 0.01
    plain, redrawn = futures.sides_again(30, np.random.default_rng(0), real=True)
    assert np.allclose(plain[:, ::DRAWS].T, futures.replay.series[:, 30])
    assert ((plain == redrawn).all(axis=1) == ~sides.series).all()


def test_every_draw_is_kept_as_often(futures):
    draws = np.broadcast_to(np.random.default_rng(0).permutation(DRAWS), (len(TASK.river.series), 4000, DRAWS))
    kept = futures.sides.thinned(draws, np.random.default_rng(1))[0]
    assert np.bincount(kept.ravel()) == pytest.approx(np.full(DRAWS, 4000 * KEPT / DRAWS), rel=0.15)


def test_a_stream_is_hidden_only_under_a_demand_and_clear_of_lakes_and_steady_rules():
    river, waitaki = TASK.river, get_task("HydroWaitaki-v0")
    assert SideStreams.of(waitaki.river, waitaki.model) is None

    def hidden(river):
        return set(np.array(river.series_names)[SideStreams.of(river, TASK.model).series])

    assert {"Lake_Wanaka", "Lake_Benmore"} < hidden(river) and not {"Lake_Ohau", "Lake_Taupo"} & hidden(river)
    steady = structs.replace(get_task("HydroCascade-v0").river.constraints[1], site="Roxburgh")
    assert steady.kind == "steady_flow"
    left = hidden(structs.replace(river, constraints=(steady,)))
    assert hidden(river) - left == {"Lake_Wanaka", "Lake_Dunstan", "Lake_Roxburgh"}
