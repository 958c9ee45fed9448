import json

import numpy as np
import pytest

from benchmarks.cli import main
from hydro_gym import InputError, load_policy, simulate
from hydro_gym.base.files import DATA
from hydro_gym.dams import TRAIN
from hydro_gym.dams.catalogue import POINTS
from hydro_gym.dams.observation import NAMES
from hydro_gym.policies.dams.networks import DamChampionPolicy
from hydro_gym.tasks import DAMS
from optimizers import DamsProblem, settings_for, train
from optimizers.catalogue import DAM_METHODS
from optimizers.common.dams_problem import DamLanes
from optimizers.common.problem import Stream
from optimizers.jobs import work
from optimizers.methods import ppo
from optimizers.methods.dams import champion
from optimizers.methods.dams.backprop import Unrolled
from optimizers.methods.dams.ppo import export
from tests.optimizers import tiny

THREE = ["norfork", "alcova", "tiber"]
TINY = {
    "rule": {},
    "champion": {"updates": 4, "lanes": 4, "years": 1, "width": 4, "varied": 2, "checks": 1},
    "ppo": tiny.CHANGES["ppo"] | {"steps": 4 * 130 * 5, "epochs": 1, "varied": 2, "checks": 1},
}


def tiny_settings(name, **changes):
    return settings_for(name, "quick", TINY[name] | changes, on_dams=True)


def test_validation_scores_as_the_environment_does():
    problem, policy = DamsProblem(THREE[:2], 1, 2), load_policy("rule", DAMS)
    inflows = problem._validation[-1]
    scores = [simulate(policy, inflows[..., k], river=name).scores[0] for k, name in enumerate(THREE[:2])]
    assert problem.validate(policy) == pytest.approx(np.mean(scores), rel=1e-9)


def test_the_gradient_is_that_of_the_stored_policys_score():
    settings, rng = tiny_settings("champion", lanes=12, years=2, width=6, varied=6), np.random.default_rng(0)
    episodes = champion._Episodes(DamsProblem(THREE), settings)
    net = {name: array + rng.normal(0, 0.2, array.shape) for name, array in champion.initial(settings, rng).items()}

    def run():
        return episodes.draw(np.random.default_rng(1))

    def total(net):
        return run().play(DamChampionPolicy(**net)).sum() * settings.years / POINTS

    gradient = Unrolled(net, 12, 104, float).gradient(net, played := run())
    assert played.scores == pytest.approx(run().play(DamChampionPolicy(**net)), abs=1e-3)
    for name, array in net.items():
        step = 1e-4 * gradient[name] / np.linalg.norm(gradient[name])
        rise = total(net | {name: array + step}) - total(net | {name: array - step})
        assert rise / 2e-4 == pytest.approx(np.linalg.norm(gradient[name]), rel=0.02), name


def test_a_short_champion_learns_a_dam_that_it_never_met():
    problem = DamsProblem(["norfork", "seminoe", "blue-mesa"], 0, 4, held_out=["blue-mesa"])
    changes = {"updates": 100, "lanes": 24, "years": 2, "width": 16, "varied": 16, "learning_rate": 0.05, "checks": 8}
    settings = tiny_settings("champion", **changes)
    scores = train("champion", problem, settings).about["history"]["scores"]
    assert scores[-1] > max(scores[0] + 3, problem.validate(load_policy("rule", DAMS)) - 5)


@pytest.mark.parametrize("name", DAM_METHODS)
def test_a_dam_that_is_held_out_only_validates_and_the_test_inflows_are_never_drawn(name, monkeypatch):
    rng, drawn = DamsProblem.rng, set()
    monkeypatch.setattr(DamsProblem, "rng", lambda self, stream, *rest: drawn.add(stream) or rng(self, stream, *rest))
    problems = DamsProblem(THREE, 0, 1, THREE[2:]), DamsProblem(THREE[:2], 0, 1)
    held, plain = (train(name, problem, tiny_settings(name)) for problem in problems)
    assert all(np.array_equal(getattr(held, key), getattr(plain, key)) for key in held.stored)
    assert held.about["validation_score"] == DamsProblem(THREE[2:], 0, 1).validate(held)
    assert (held.about["dams"], held.about["held_out"]) == (THREE[:2], THREE[2:]) and Stream.TEST not in drawn


@pytest.mark.parametrize("name", ["champion", "ppo"])
def test_a_stopped_training_goes_on_to_the_same_policy(name, tmp_path, monkeypatch):
    problem, settings = DamsProblem(THREE[:2], 2, 1), tiny_settings(name)
    whole = train(name, problem, settings)
    monkeypatch.setattr(work, "LEG_SECONDS", 0)
    with pytest.raises(KeyboardInterrupt), tiny.StoppingStore(tmp_path, 2) as store:
        train(name, problem, settings, store=store)
    monkeypatch.undo()
    with pytest.raises(InputError, match="dams changed"), tiny.StoppingStore(tmp_path) as store:
        train(name, DamsProblem(THREE, 2, 1), settings, store=store)
    with tiny.StoppingStore(tmp_path) as store:
        assert store.count("checkpoint") and tiny.bits(train(name, problem, settings, store=store)) == tiny.bits(whole)


def test_an_exported_ppo_acts_as_the_learner_does():
    learner = ppo.make_learner(DamsProblem(THREE), tiny_settings("ppo"), np.random.default_rng(0))
    view = learner.learn(520).env.envs
    seen, _ = view.reset(seed=0, options={"volumes": "random", "week": "random"})
    observations = view.unwrapped.batch.observe()
    expected = view.env.ranges(learner.predict(seen, deterministic=True)[0], observations)
    assert np.ptp(expected) > 0.01
    np.testing.assert_allclose(export(learner)(observations), expected, atol=1e-5)


@pytest.mark.parametrize("name", DAM_METHODS)
def test_a_shipped_policy_met_the_training_dams_alone_and_asks_for_the_least_outflow(name):
    policy = load_policy(name, DAMS)
    assert policy.about["dams"] == list(TRAIN)
    run = DamLanes(*DamsProblem(TRAIN, 0, 1)._validation)
    for _ in range(52):
        least, gate = (run.observations[:, NAMES.index(column)].copy() for column in ("least_1", "gate"))
        run.step(actions := policy(run.observations))
        assert (gate * ((actions[:, 0] + 1) / 2) ** 3 >= least - 1e-5).all()


@pytest.mark.parametrize("kind", ["dam rule", "dam network", "dam twin"])
def test_the_first_version_of_each_kind_opens_and_acts_as_it_did(samples, tmp_path, kind):
    policy = load_policy(samples / f"policy-{kind.replace(' ', '-')}-v1.npz")
    expected = json.loads((samples / "policy-scores.json").read_text())[kind]
    inflows = np.tile(60 + 50 * np.sin(np.arange(52) / 8), (2, 1))
    assert policy.kind == kind and simulate(policy, inflows, river="norfork").scores[0] == pytest.approx(expected)
    policy.save(tmp_path / "again.npz")
    assert load_policy(tmp_path / "again.npz").to_bytes() == policy.to_bytes()


def test_a_rivers_settings_are_refused():
    with pytest.raises(InputError, match="on_dams=True"):
        train("champion", DamsProblem(THREE), settings_for("champion"))


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line):
        with pytest.raises(SystemExit) as ended:
            main(["train", *line.split(), "--out", "p.npz"])
        return ended.value.code, *capsys.readouterr()

    return run


def test_the_command_trains_on_a_task_or_on_dams_of_ones_own(cli, tmp_path):
    for suffix in ".toml", ".json":
        text = (DATA / "dams" / f"norfork{suffix}").read_text("utf-8")
        (tmp_path / f"mine{suffix}").write_text(text.replace('"norfork', '"mine'), "utf-8")
    code, out, _ = cli("rule --dams tiber,mine.toml --hold-out tiber --set weeks=3")
    policy = load_policy("p.npz")
    assert not code and f"{policy.about['validation_score']:.2f} points on the dams held out" in out
    assert policy.about["dams"] == ["mine"] and policy.weeks == 3
    assert not cli("rule --task HydroDams-v0 --overwrite")[0] and load_policy("p.npz").about["dams"] == list(TRAIN)
    assert not cli("rule --task HydroSingle-v0 --overwrite")[0] and load_policy("p.npz").river.name == "Single"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("champion --task HydroDamsUnseen-v0", "--task HydroDams-v0"),
        ("champion --dams norfork,echo", "Leave out echo"),
        ("champion --hold-out echo", "Leave out echo"),
        ("champion --dams norfork --hold-out norfork", "none is left"),
        ("champion --dams ,", "must list"),
        ("champion --dams norfolk", "Did you mean 'norfork'"),
        ("sdp --task HydroDams-v0", "train sdp --river norfork"),
        ("champion --task HydroDams-v0 --river single", "Leave out --river"),
        ("champion --task HydroSingle-v0 --dams norfork", "has one river"),
        ("champion --task HydroDams-v0 --set packs=2", "packs"),
        ("champion --task HydroDams-v0 --years 2000-2009", "--record"),
    ],
)
def test_the_command_refuses_with_what_to_run(cli, tmp_path, line, message):
    code, _, error = cli(line)
    assert code == 2 and message in " ".join(error.split()) and not any(tmp_path.iterdir())
