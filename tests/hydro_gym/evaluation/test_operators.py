import csv

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import FrameStackObservation, RescaleAction

from hydro_gym import InputError, InputWarning, against_operators, export_onnx, load_policy, read_operations
from hydro_gym.dams.from_record import write_dam
from hydro_gym.dams.records import recorded
from hydro_gym.evaluation.contest import kling_gupta
from hydro_gym.evaluation.operators import operators_run
from tests.invented_dam import HEADINGS, invented_days, save

K, YEARS = 0.6048, (2011, 2012)


@pytest.fixture(scope="module")
def weeks():
    return read_operations(invented_days(1999, 2012).rename(columns=HEADINGS))


@pytest.fixture(scope="module")
def dam(weeks, tmp_path_factory):
    return write_dam(tmp_path_factory.mktemp("dam") / "mine.toml", weeks, 25, (50, 54, 60), holdout=YEARS)


def constant(action):
    return lambda _: np.array([action])


def by_the_page(dam, weeks, requests):
    """The score of some requests in m³/s, by a plain loop."""
    site, lake, (least, greatest, flood) = dam.sites[0], dam.reservoirs[0], dam.constraints
    volume, total = weeks.start[0], 0
    for t, (inflow, request) in enumerate(zip(weeks.inflow.ravel(), np.ravel(requests), strict=True)):
        water, s = (volume - lake.dead) / K + inflow, np.sqrt(np.interp(volume, lake.volumes, lake.heads) / 60)
        released = min(request, water)
        volume = min(lake.dead + (water - released) * K, lake.full)
        outflow = water - (volume - lake.dead) / K
        breach = 3 * max(least.minimum[t % 52] - outflow, 0) + max(outflow - greatest.maximum, 0)
        breach += 0.2 * max(volume - flood.maximum[t % 52], 0) / K
        total += 0.168 * 25 * s**2 * min(released / site.design_flow, s) - breach * dam.usual_energy / dam.mean_inflow
    total += (volume - weeks.start[0]) * 25 / site.design_flow / 3.6
    return 100 * total / dam.usual_energy / weeks.inflow.size


def test_both_sides_are_scored_by_the_page_on_the_years_that_were_held_out(dam, weeks):
    contest, scored = against_operators(constant(0.75), river=dam, operations=weeks), weeks.between(*YEARS)
    (found,) = contest.dams
    assert (contest.years, found.fitted, contest.interval) == (YEARS, (), None)
    assert found.operators == pytest.approx(by_the_page(dam, scored, scored.release), abs=1e-9)
    assert found.score == pytest.approx(by_the_page(dam, scored, np.full(104, dam.top_flows[0] * 0.875**3)), abs=1e-9)
    np.testing.assert_allclose(found.operators_run.volumes[0, ..., 0], scored.volume, rtol=1e-12)
    parts = found.parts(found.run)
    left = (found.run.volumes[0, -1, -1, 0] - scored.start[0]) * dam.water_values[0]
    assert parts["water_left"] == pytest.approx(100 * left / dam.usual_energy / 104)
    assert against_operators(constant(0), river=dam, operations=weeks, years=(2010, 2011)).dams[0].fitted == (2010,)


def test_a_copy_of_the_operators_ties_with_them_and_sees_the_real_weeks_before(dam, weeks, tmp_path):
    actions, seen = iter(2 * np.cbrt(weeks.between(*YEARS).release.ravel() / dam.top_flows) - 1), []

    def copy(observation):
        seen.append(observation)
        return np.array([next(actions)])

    path = save(invented_days(1999, 2012), tmp_path / "mine.csv")
    (found,) = against_operators(copy, river=dam, operations=path, years=YEARS).dams
    assert [found.lead, found.kge_storage, found.kge_release] == pytest.approx([0, 1, 1], abs=1e-6)
    options = {"volumes": weeks.between(*YEARS).start[:1], "before": weeks.before(2011)}
    np.testing.assert_allclose(seen[0], gym.make("hydro_gym:HydroDams-v0", dams=[dam]).reset(options=options)[0])


def test_an_agent_of_the_ordinary_river_starts_from_the_recorded_volume_inside_its_wrappers(dam, weeks):
    scored, plain = weeks.between(*YEARS), gym.make("hydro_gym:HydroCascade-v0", river=dam)
    first, seen = plain.reset(options={"volumes": scored.start[:1]})[0], []
    env = RescaleAction(FrameStackObservation(plain, 2), np.float32(0), np.float32(1))

    def agent(observation):
        seen.append(observation)
        return np.array([0.625])

    contest = against_operators(agent, river=dam, operations=weeks, env=env)
    assert contest.score == pytest.approx(by_the_page(dam, scored, np.full(104, dam.top_flows[0] * 0.625)), abs=1e-6)
    np.testing.assert_allclose(seen[0][-1], first)


def test_a_shipped_name_and_its_export_agree_and_another_rivers_policy_is_refused(dam, weeks, tmp_path):
    own = {"river": dam, "operations": weeks}
    assert against_operators("rule", **own).score == against_operators(load_policy("rule", "HydroDams-v0"), **own).score
    with pytest.raises(InputError, match="made for the river 'Romaine'"):
        against_operators(load_policy("rule"), **own)
    torch = pytest.importorskip("torch")
    torch.manual_seed(0)
    twin = "HydroDamsShaped-v0"
    module = torch.nn.Linear(gym.make(f"hydro_gym:{twin}").observation_space.shape[0], 1)
    export_onnx(module, tmp_path / "agent.onnx", env=gym.make(f"hydro_gym:{twin}"))
    live = against_operators(module, task=twin, **own).score
    assert against_operators(tmp_path / "agent.onnx", **own).score == pytest.approx(live, abs=1e-3)
    assert against_operators(module, **own).score != pytest.approx(live, abs=1e-3)


def test_operators_who_went_beyond_the_lake_are_scored_on_what_they_did(dam, weeks):
    days = invented_days(2010, 2012)
    wider = read_operations((days * [1.4, 1.4, 1] - [250, 0, 0]).rename(columns=HEADINGS))
    with pytest.warns(InputWarning, match="scored on what they did"):
        (found,) = against_operators("rule", river=dam, operations=wider).dams
    np.testing.assert_allclose(found.operators_run.volumes[0, ..., 0], wider.volume, rtol=1e-12)
    assert found.run.volumes.min() >= dam.dead_volumes[0] > wider.volume.min()
    with pytest.raises(InputError, match="make the dam from all the years"):
        operators_run(dam, wider)
    with pytest.raises(InputError, match="Check that they are one dam"):
        against_operators("rule", river="norfork", operations=weeks, years=YEARS)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"years": (2011, 2013)}, "no complete year 2013"),
        ({"years": (2012, 2011)}, "run backwards"),
        ({"dams": "train"}, "for a dam of your own"),
        ({"operations": None}, "together"),
        ({"river": "romaine"}, "has 4 sites"),
        ({"river": None, "operations": None, "dams": "trian"}, "Did you mean 'train'"),
    ],
)
def test_refusals(dam, weeks, arguments, message):
    with pytest.raises(InputError, match=message):
        against_operators("rule", **{"river": dam, "operations": weeks} | arguments)


def test_the_kling_gupta_efficiency():
    observed = np.array([1.0, 2, 4, 9])
    assert kling_gupta(observed + 2, observed) == pytest.approx(0.5)
    assert kling_gupta(2 * observed, observed) == pytest.approx(1 - 2**0.5)
    assert kling_gupta(8 - observed, observed) == pytest.approx(-1)
    assert kling_gupta(np.full(4, 4.0), observed) == pytest.approx(1 - 2**0.5)
    assert kling_gupta(observed, np.full(4, 4.0)) is None


def test_the_real_operators_and_the_constant_actions_score_as_specified(gauge):
    table, scores = gauge("us-dams/dams.csv"), []
    for row in csv.DictReader(table.read_text().splitlines()):
        own = {"river": row["dam"], "operations": recorded(row["dam"], table.parent)}
        contests = [against_operators(constant(action), **own) for action in (-1, 0, 1)]
        assert contests[0].years == (2010, 2019)
        assert contests[0].operators == pytest.approx(float(row["operators_score"]), abs=6e-4)
        scores.append([contest.score for contest in contests])
    np.testing.assert_allclose(np.mean(scores, axis=0), [-204.329, 10.144, 45.496], atol=6e-4)
