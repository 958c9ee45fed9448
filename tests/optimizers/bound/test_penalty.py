import json

import numpy as np
import pytest

from benchmarks.cli import main
from benchmarks.comparison import measures
from benchmarks.leaderboard import left_to_win
from hydro_gym import evaluate, get_task, load_model, load_policy, simulate
from hydro_gym.evaluation.best_known import BestKnown, best_known
from hydro_gym.tasks import SUITE
from optimizers import Problem
from optimizers.bound.futures import Futures
from optimizers.bound.penalty import penalty_for
from optimizers.bound.relaxation import charged_bound, upper_bound
from optimizers.bound.rent_mix import RentMix
from optimizers.methods.champion.critic import learn_critic
from optimizers.schedule import best_schedule

TASKS = "HydroCascadeSnowpack-v0", "HydroWaitaki-v0"


@pytest.fixture(scope="module", params=TASKS)
def charged(request):
    """A poor critic, and a mix that nothing fitted: the bound must hold all the same."""
    task, rng = get_task(request.param), np.random.default_rng(0)
    guide = load_policy("champion", task.id)
    critic = learn_critic(Problem(task.river, task.model), guide, 30)
    futures = Futures(task.river, task.model, 300, 2, rng)
    mix = RentMix(critic.usual[:, 0], simulate(guide, futures.replay[:9]))
    mix.net["matrices"] += rng.normal(0, 0.1, mix.net["matrices"].shape)
    penalty = mix(penalty_for(futures, guide, critic, rng))

    def chasing(observations):
        """Opens the gates after a wet week, and so comes as near to using a surprise as one may."""
        reading = guide.observer.decode(observations)
        return np.sign(reading.last_inflow - task.model.weekly_mean[reading.week - 2])[:, None] * np.ones(3)

    runs = [simulate(load_policy(name, task.id), futures.replay) for name in ("rule", "linear-psr", "champion")]
    for policy in chasing, lambda seen: rng.uniform(-1, 1, (len(seen), 3)):
        runs.append(simulate(policy, futures.replay, river=task.river, forecast="psr", batched=True))
    return task.river, futures, penalty, runs


def errors_from_zero(samples):
    return samples.mean() / samples.std() * np.sqrt(len(samples))


def test_the_charge_has_a_mean_of_zero_without_foresight(charged):
    _, _, penalty, runs = charged
    shifted = penalty._replace(usual=0 * penalty.usual)  # Or the guide's own charge would be zero in every episode.
    for run in runs:
        assert abs(errors_from_zero(shifted.charged(run))) < 3.5
    for run in runs[:2] + runs[3:]:
        assert abs(errors_from_zero(penalty.charged(run))) < 3.5


def test_foresight_is_charged(charged):
    river, futures, penalty, _ = charged
    actions = iter(
        np.array([best_schedule(river, each).actions for each in futures.replay[:12]]).reshape(12, -1, 3).swapaxes(0, 1)
    )
    knowing = simulate(lambda _: next(actions), futures.replay[:12], river=river, batched=True)
    assert errors_from_zero(penalty.charged(knowing)) > 3.5


def test_no_policy_passes_the_bound_in_any_episode(charged):
    river, _, penalty, runs = charged
    bounds = np.array([charged_bound(river, penalty, k)[0] for k in range(8)])
    for run in runs:
        assert (bounds > (run.scores - penalty.charged(run))[:8]).all()


def test_without_rents_it_is_the_foresight_bound(charged):
    river, futures, penalty, _ = charged
    free = penalty._replace(rents=0 * penalty.rents, expected=futures.replay)
    assert charged_bound(river, free, 1)[0] == pytest.approx(upper_bound(river, futures.replay[1:2]))


@pytest.mark.parametrize("name", ["romaine", "romaine-snowpack", "waitaki"])
def test_week_by_week_is_the_same_generator(name):
    model = load_model(name).scaled(0.9)
    state = model.start(np.random.default_rng(0), 3)
    year, rng = model.run(state.copy(), np.random.default_rng(1)), np.random.default_rng(1)
    assert np.allclose([model.run_week(state, week, rng) for week in range(52)], year.reshape(52, -1, 3))


def test_the_command_halves_the_gap_on_one_reservoir(capsys, monkeypatch):
    monkeypatch.setitem(left_to_win.EFFORTS, "quick", left_to_win.Effort(100, 100, 6))
    monkeypatch.setitem(measures.EFFORTS, "quick", measures.Effort(2, 2))
    with pytest.raises(SystemExit):
        main(["bound", "--task", "HydroSingle-v0", "--budget", "quick", "--json"])
    found = json.loads(capsys.readouterr().out)
    assert found["gap_error"] < found["gap"] < found["foresight_gap"] / 2
    with pytest.raises(SystemExit):
        main(["bound", "--task", "HydroSingle-v0", "--river", "single"])
    assert "brings its own river" in capsys.readouterr().err


def test_picking_the_disasters_more_often_keeps_the_mean_and_narrows_an_honest_interval():
    rng, found = np.random.default_rng(0), []
    for _ in range(60):
        paid = (rng.random(2000) < 0.02) * rng.exponential(1000, 2000)  # with a mean of 20
        picks, weights = left_to_win.weighted_picks(paid + 80, 100, rng)
        found.append(left_to_win.weighted_mean(rng.normal(70, 15, 100) + paid[picks], weights, 2000))
    means, errors = np.transpose(found)
    assert abs(errors_from_zero(means - 90)) < 3 and (abs(means - 90) < errors).mean() >= 0.93 and errors.mean() < 20


def test_a_chosen_episode_is_drawn_again_from_its_own_past():
    task = get_task("HydroWaitaki-v0")
    futures = Futures(task.river, task.model, 4, 1, np.random.default_rng(0))
    whole, chosen = (
        each.again(20, np.random.default_rng(1)) for each in (futures, futures.chosen(np.array([3, 0, 3])))
    )
    means = whole.reshape(len(whole), 4, -1).mean(axis=2)
    assert np.allclose(chosen.reshape(len(whole), 3, -1).mean(axis=2), means[:, [3, 0, 3]], rtol=0.1)


@pytest.mark.parametrize("id", SUITE)
def test_the_best_known_scores_are_that_policys(id):
    best = best_known(id)
    assert evaluate(best.name, id, episodes=2).behind_best == pytest.approx(0, abs=0.02)


def test_an_evaluation_says_what_is_left(samples):
    result, best = evaluate("rule", "HydroSingle-v0"), best_known("HydroSingle-v0")
    assert result.behind_best == pytest.approx(best.scores.mean() - result.score)
    assert 0 < result.behind_best < result.left_to_win < result.behind_best + best.gaps["foresight_gap"]
    assert evaluate("rule", "HydroSingle-v0", seed=1, episodes=2).left_to_win is None
    assert BestKnown.read(samples / "best-known-v1.npz").name == "sdp"
