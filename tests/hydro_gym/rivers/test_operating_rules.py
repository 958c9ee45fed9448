"""What version 3 of the river file adds, on a dam that is small enough to follow by hand."""

import gymnasium as gym
import numpy as np
import pytest

from benchmarks.output.text import summary_text
from hydro_gym import InputError, evaluate, load_river, make_task, simulate
from hydro_gym.render import describe_river, draw_river

K = 0.6048


@pytest.fixture
def dam(samples):
    return load_river(samples / "flood-dam-v3.toml")


def first_week(dam, inflow, volume, action):
    env = gym.make("HydroCascade-v0", river=dam, inflows=np.full((1, 52), inflow), render_mode="ansi")
    env.reset(options={"volumes": [volume]})
    return env.step([action])[4], env.render()


def test_what_the_turbines_cannot_take_passes_them_by_before_the_lake_is_full(dam):
    info, _ = first_week(dam, 9, 200, 1)
    assert info["turbined"][0] == pytest.approx(50 * np.sqrt(39 / 45))
    assert info["river_flow"] == pytest.approx(160) and info["volumes"][0] == pytest.approx(200 - 160 * K)
    assert info["cost"] == pytest.approx(0.05 * 40)


def test_the_lake_spills_above_the_weeks_full_volume(dam):
    info, _ = first_week(dam, 9, 300, -1)
    assert info["volumes"][0] == pytest.approx(260) and info["spilled"][0] == pytest.approx(40 / K)


def test_a_withdrawals_shortfall_is_charged(dam):
    info, text = first_week(dam, 5, 40, 1)
    assert info["withdrawn"][0] == 5 and info["cost_town"] == 0.5 * 4**2
    assert "town broken: Dam withdrawal short by 4 m³/s" in text


@pytest.mark.parametrize("guarded", [True, False])
def test_supply_that_is_not_met_shows_with_or_without_a_constraint(samples, tmp_path, guarded):
    text = (samples / "flood-dam-v3.toml").read_text(encoding="utf-8")
    (tmp_path / "dam.toml").write_text(text if guarded else text.partition("[[constraints]]")[0], encoding="utf-8")
    dam, inflows = load_river(tmp_path / "dam.toml"), np.repeat([[30.0], [6.0]], 52, axis=1)
    run = simulate(lambda _: [1], inflows, river=dam)
    assert run.unmet_supply() == {"Dam": pytest.approx({"share": 1 / 6, "hm3": 26 * 3 * K, "share_of_years": 0.5})}
    assert run.table()["unmet_Dam_m3s"][[0, -1]] == pytest.approx([0, 3])
    assert "(16.7% of its withdrawal), in 50.0% of years" in summary_text(run.summary(), dam)
    task = make_task(dam, episodes=2, years=2)
    result, by_week = evaluate(lambda _: [1], task), simulate(lambda _: [1], task.test_episodes(), task=task)
    assert result.unmet_supply["Dam"] == pytest.approx(by_week.unmet_supply()["Dam"])
    assert "of the withdrawal at Dam was not met" in str(result)


def test_it_is_described_and_drawn(dam):
    text = describe_river(dam)
    assert all(part in text for part in ("240 to 400", "gate of 160", "0.05, linear", "withdrawal met in every week"))
    assert draw_river(dam).size[0] > 0


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("gate = 160", "gate = 40", "needs at least the turbines' 51.6"),
        ("[260, 240, ", "[240, ", "`full` needs 12 values"),
        ("[260, 240, ", "[30, 240, ", "`dead` must be at least 0 and below `full`"),
        ('"linear"', '"square"', 'must be "linear", or left out'),
        ("withdrawal = 9", "", "has no `withdrawal`"),
        ("weight = 0.5", "weight = 0.5\nminimum = 3", "`minimum` does not apply"),
    ],
)
def test_a_mistake_is_named(samples, tmp_path, old, new, said):
    (tmp_path / "dam.toml").write_text((samples / "flood-dam-v3.toml").read_text(encoding="utf-8").replace(old, new))
    with pytest.raises(InputError, match=said):
        load_river(tmp_path / "dam.toml")
