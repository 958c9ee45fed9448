import re

import numpy as np
import pytest

import hydro_gym
from benchmarks.cli import main
from benchmarks.course import RulePolicy
from benchmarks.course import play as game
from benchmarks.course.years import inflows_of, year_of

TASK = hydro_gym.get_task()
INFLOWS = TASK.model.sample(1, np.random.default_rng(7))


@pytest.fixture
def played(monkeypatch, capsys):
    monkeypatch.setattr(game, "shipped_policies", lambda task: ["rule", "linear-psr"])

    def run(*lines, then=EOFError):
        left = list(lines)

        def ask(prompt):
            if not left:
                raise then
            return left.pop(0)

        game.play(TASK, 7, ask)
        return capsys.readouterr().out

    return run


def score_in(text, name):
    return float(re.search(rf"^{name} +(-?[\d,.]+) ", text, re.M)[1].replace(",", ""))


def test_a_year_by_hand_is_scored_as_a_policy_is(played):
    text = played("190, 230 280 x52", *["x52"] * 51, then=AssertionError)
    action = 2 * np.array([190, 230, 280]) / TASK.river.top_flows - 1
    assert "After 52 weeks" in text
    for name, policy in ("you", lambda _: action), ("linear-psr", hydro_gym.load_policy("linear-psr")):
        assert score_in(text, name) == pytest.approx(hydro_gym.simulate(policy, INFLOWS).scores[0], abs=0.06)


@pytest.mark.parametrize(("id", "shown"), [("HydroWaitaki-v0", "Last week's price"), ("HydroNewZealand-v0", "Demand")])
def test_in_a_market_the_player_meets_what_the_policies_meet(id, shown, monkeypatch, capsys):
    task = hydro_gym.get_task(id)
    river, year = task.river, year_of(task, 3)
    flows = np.tile((river.top_flows / 2).round(), (52, 1))
    steady = RulePolicy(river, None, guide=np.full_like(flows, 1e9), usual=0 * flows, least=flows)
    monkeypatch.setattr(game, "shipped_policies", {id: ["steady"]}.get)
    monkeypatch.setattr(game, "load_policy", lambda *_: steady)
    game.play(task, 3, lambda _: "")
    text, run = capsys.readouterr().out, hydro_gym.simulate(steady, year)
    assert score_in(text, "you") == score_in(text, "steady") == pytest.approx(run.scores[0], abs=0.06)
    figure = river.demands[1] if year.prices is None else year.prices[0, 0, 0]
    assert re.search(rf"Next: Week 2,.* {shown} {figure:,.0f} ", text) and "in million NZD:" in text
    assert year.prices is None or not np.allclose(year.prices, year_of(task, 4).prices)


def test_typos_cost_no_week(played):
    typos = "abc", "1 2", "nan 1 1", "inf 1 1", "-1 5 5", "999 1 1", "x0", "x999", "1 2 3 x", "\x1b[A", "9" * 5000, "?"
    text = played(*typos, "", "q", then=AssertionError)
    assert "After 1 week " in text and "\x1b" not in text
    assert "R4 can turbine from 0 to 316" in text and "you gave 2" in text
    assert score_in(text, "you") == score_in(played("", "q"), "you")


@pytest.mark.parametrize("stop", [EOFError, KeyboardInterrupt])
def test_stopping_compares_the_weeks_so_far(played, stop):
    assert "No week was played" in played(then=stop)
    assert "After 3 weeks" in played("x3", then=stop)


@pytest.mark.parametrize("task", ["HydroCascade-v0", "HydroCascadeDry-v0", "HydroWaitaki-v0"])
def test_a_named_year_has_its_place_among_the_tasks_own(task, monkeypatch):
    seeds, model = [], hydro_gym.get_task(task).model
    monkeypatch.setattr(game, "play", lambda task, seed: seeds.append(seed))
    others = model.total(model.sample_episodes(1000, 1, np.random.default_rng(0))).mean(axis=(1, 2))
    for name, share in ("dry", 0.1), ("usual", 0.5), ("wet", 0.9):
        with pytest.raises(SystemExit, match="0"):
            main(["play", "--task", task, "--year", name])
        water = model.total(inflows_of(hydro_gym.get_task(task), seeds.pop())).mean()
        assert np.mean(others < water) == pytest.approx(share, abs=0.08)


@pytest.mark.parametrize(("flags", "words"), [("--year damp", "usual, wet, dry"), ("--year wet --seed 0", "one of")])
def test_a_year_in_doubt_is_refused(flags, words, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["play", *flags.split()])
    assert words in capsys.readouterr().err


def test_a_repeat_stops_when_a_rule_breaks(played):
    text = played("0 0 0 x9")
    assert "C1 broken" in text and "After 1 week " in text
