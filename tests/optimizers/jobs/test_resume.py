"""A stopped run goes on where it stopped, and ends as an unbroken one does."""

import errno
import importlib
import os
import shutil
import signal

import pytest

import hydro_gym
from benchmarks.comparison import measures
from benchmarks.comparison.run import Comparison
from hydro_gym.base.errors import InputError, InputWarning
from optimizers import METHODS, Problem, Store, catalogue, train
from optimizers.common.log import Log
from optimizers.jobs import work
from tests.optimizers import tiny
from tests.optimizers.tiny import StoppingStore, bits
from tests.processes import LIMIT, Processes, wait_for


def stop(name, folder, saves):
    with pytest.raises(KeyboardInterrupt), StoppingStore(folder, saves) as store:
        train(name, tiny.problem(), tiny.settings(name), store=store, threads=1)
    return store.saved


def finish(name, folder):
    with StoppingStore(folder) as store:
        return train(name, tiny.problem(), tiny.settings(name), store=store), store.saved


def unbroken(name):
    return bits(train(name, tiny.problem(), tiny.settings(name), threads=1))


def test_a_search_repeats_only_its_unfinished_restarts(tmp_path):
    stop("linear-psr", tmp_path / "run", 2)
    policy, saved = finish("linear-psr", tmp_path / "run")
    assert saved == [("unit", "linear-psr-3-2")]
    assert bits(policy) == unbroken("linear-psr")
    assert not any(tmp_path.iterdir())


def test_cma_keeps_the_search_that_sets_its_evaluations(tmp_path, monkeypatch):
    from optimizers.methods import linear

    monkeypatch.setitem(linear.BUDGETS, "quick", tiny.settings("linear-psr"))
    stop("cma-psr", tmp_path, 4)
    policy, saved = finish("cma-psr", tmp_path)
    assert saved == [("unit", "cma-psr-3-1")]
    assert bits(policy) == unbroken("cma-psr")


@pytest.mark.parametrize(("name", "legs"), [("champion", 13), ("champion-strict", 23), ("ppo", 6), ("sddp", 3)])
def test_a_long_training_goes_on_from_any_checkpoint_to_the_same_bits(name, legs, tmp_path, monkeypatch):
    if name == "ppo":
        pytest.importorskip("stable_baselines3")
    monkeypatch.setattr(work, "LEG_SECONDS", 0)
    key = catalogue.unit_key(f"{name}-3-0", name)
    for _ in range(legs - 1):
        assert stop(name, tmp_path, 1) == [("checkpoint", key)]
    policy, saved = finish(name, tmp_path)
    assert saved == [("unit", key)]
    assert bits(policy) == unbroken(name)
    assert policy.about["timings"]["seconds"] == sorted(policy.about["timings"]["seconds"])


def test_a_full_disk_loses_only_the_unit_that_met_it(tmp_path, monkeypatch):
    def fsync(_):
        if list(tmp_path.glob("*.unit.npz")):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch, pytest.raises(InputError, match="No space left"):
        patch.setattr(os, "fsync", fsync)
        finish("linear", tmp_path)
    assert len(list(tmp_path.iterdir())) == 2  # the manifest and one unit
    policy, saved = finish("linear", tmp_path)
    assert len(saved) == 2
    assert bits(policy) == unbroken("linear")


def test_a_damaged_unit_is_done_again(tmp_path):
    stop("linear", tmp_path, 2)
    path = tmp_path / "linear-3-0.unit.npz"
    path.write_bytes(path.read_bytes()[:500])
    with pytest.warns(InputWarning, match="damaged"):
        policy, saved = finish("linear", tmp_path)
    assert sorted(key for _, key in saved) == ["linear-3-0", "linear-3-2"]
    assert bits(policy) == unbroken("linear")


def test_resuming_with_anything_else_is_refused_by_name(tmp_path):
    def resume(name="linear", problem=None, **changes):
        with pytest.raises(InputError, match="Cannot resume") as refusal, Store(tmp_path, resume=True) as store:
            train(name, problem or tiny.problem(), tiny.settings(name, **changes), store=store)
        return str(refusal.value)

    stop("linear", tmp_path, 1)
    usual = tiny.problem()
    assert "setting years was 5 and is now 6" in resume(years=6)
    assert "seed was 3 and is now 4" in resume(problem=tiny.problem(4))
    assert 'method was "linear" and is now "linear-psr"' in resume("linear-psr")
    assert "inflows scale was 1.0 and is now 2.0" in resume(problem=Problem(usual.river, usual.model.scaled(2), 3, 2))
    assert "river " in resume(problem=Problem(hydro_gym.load_river("single"), usual.model, 3, 2))
    assert Store(tmp_path, resume=True).count("unit") == 1


def test_saved_work_is_dropped_only_when_asked_and_other_files_never(tmp_path):
    stop("linear", tmp_path, 2)
    (tmp_path / "mine.npz").write_text("a user's")
    with pytest.raises(InputError, match=r"--resume.*--overwrite"):
        Store(tmp_path)
    with Store(tmp_path, overwrite=True) as store:
        policy = train("linear", tiny.problem(), tiny.settings("linear", years=6), store=store)
    assert bits(policy) == bits(train("linear", tiny.problem(), tiny.settings("linear", years=6)))
    assert [path.name for path in tmp_path.iterdir()] == ["mine.npz"]


@pytest.fixture
def release(monkeypatch):
    """Makes this a later release, in which the named methods have another meaning."""

    def revise(*names):
        monkeypatch.setattr(hydro_gym, "__version__", "99")
        for name in names:
            monkeypatch.setitem(METHODS, name, METHODS[name]._replace(revision=METHODS[name].revision + 1))

    return revise


@pytest.mark.filterwarnings("ignore:Since hydro-gym 0.1.0")
@pytest.mark.parametrize("name", ["linear", "champion", "ppo"])
def test_the_first_format_still_resumes(name, samples, tmp_path, monkeypatch):
    if name == "ppo":
        pytest.importorskip("stable_baselines3")
    shutil.copytree(samples / "resume-v1" / name, tmp_path / name)
    store = Store(tmp_path / name, resume=True)
    monkeypatch.setattr(store, "differences", lambda run: [])  # These samples are older than the standard river.
    earlier = store.load("unit" if name == "linear" else "checkpoint", f"{name}-3-0")["history"]
    seconds = train(name, tiny.problem(), tiny.settings(name), store=store).about["timings"]["seconds"]
    assert len(seconds) > len(earlier) > 0
    kept = seconds[: len(earlier)] == [point[1] for point in earlier]
    assert kept == (catalogue.revision(name) == 1)


def test_the_first_releases_default_comparison_is_still_this_ones(samples, release):
    """If this fails, raise the revision of the method whose settings changed, or have the store migrate the rest."""
    pytest.importorskip("stable_baselines3")
    release()
    problem = Problem(hydro_gym.load_river(), hydro_gym.load_model(), 0, catalogue.VALIDATION_EPISODES["quick"])
    run = Comparison(problem, "quick").description([name for name in METHODS if METHODS[name].by_default])
    assert Store(samples / "resume-v1" / "compare-default", resume=True).differences(run) == []


def test_a_comparison_of_the_first_release_repeats_only_what_has_changed(samples, tmp_path, release, monkeypatch):
    pytest.importorskip("stable_baselines3")
    names = ["rule", "linear-psr", "cma-psr", "ppo", "dp"]  # The sample has all but the last, as if that were new.
    for name in names:
        settings = tiny.settings(name, **({"epochs": 1} if name == "ppo" else {}))
        monkeypatch.setitem(importlib.import_module(type(settings).__module__).BUDGETS, "quick", settings)
    monkeypatch.setitem(measures.EFFORTS, "quick", measures.Effort(4, 2))
    monkeypatch.setattr("benchmarks.comparison.report.report_page", lambda *_: "")
    release("ppo")
    shutil.copytree(samples / "resume-v1" / "compare", tmp_path / "resume")
    with pytest.warns(InputWarning, match="0.1.0 .* meaning of ppo has"), StoppingStore(tmp_path / "resume") as store:
        results = Comparison(tiny.problem(), "quick").run(names, tmp_path, store=store)
    again = [f"scores-{name}" for name in names[:-2]]  # That release kept less of each run than the report now draws.
    again += [catalogue.unit_key(label, name) for name in names[-2:] for label in (f"{name}-3-0", f"scores-{name}")]
    assert [key for _, key in store.saved] == [*again, "bound-0"]
    assert results["complete"] and list(results["methods"]) == names
    assert results["methods"]["ppo"]["settings"]["epochs"] == 1


def test_a_revised_method_starts_again_once_with_what_depends_on_it(tmp_path, release, monkeypatch):
    from optimizers.methods import linear

    monkeypatch.setitem(linear.BUDGETS, "quick", tiny.settings("linear-psr"))
    first = stop("cma-psr", tmp_path, 1)
    release("linear-psr")
    monkeypatch.setitem(tiny.CHANGES, "cma-psr", {"restarts": 2, "years": 4})
    with pytest.warns(InputWarning, match="meaning of cma-psr has changed"):
        second = stop("cma-psr", tmp_path, 4)
    assert not set(first) & set(second)
    with pytest.raises(InputError, match="setting years was 4"):
        train("cma-psr", tiny.problem(), tiny.settings("cma-psr", years=6), store=Store(tmp_path, resume=True))
    policy, saved = finish("cma-psr", tmp_path)
    assert len(saved) == 1 and bits(policy) == unbroken("cma-psr")
    assert not tmp_path.exists()


@pytest.mark.parametrize("run", ["null", '{"revisions": 2}'])
def test_a_damaged_description_is_refused(run, tmp_path):
    (tmp_path / "run.json").write_text(f'{{"format": "hydro-gym unfinished run", "version": 1, "run": {run}}}')
    with pytest.raises(InputError, match=r"damaged.*--overwrite"):
        finish("linear", tmp_path)


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "run.json").write_text('{"format": "hydro-gym unfinished run", "version": 2}')
    with pytest.raises(InputError, match="Upgrade hydro-gym"):
        finish("linear", tmp_path)


@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
def test_the_command_is_killed_then_interrupted_and_then_resumed(tmp_path):
    changes = {"restarts": 24, "years": 20, "most_sweeps": 1}
    command = ["train", "linear", "--out", "out/p.npz", *(f"--set={key}={value}" for key, value in changes.items())]

    def units():
        return {path.name: path.stat().st_mtime_ns for path in tmp_path.glob("out/p.npz.resume/*.unit.npz")}

    with Processes(tmp_path) as processes:
        first = processes.start("hydro-gym", *command)
        wait_for(units)
        first.kill()
        assert first.wait(LIMIT) == -signal.SIGKILL
        kept = units()

        second = processes.start("hydro-gym", *command, "--resume")
        wait_for(lambda: len(units()) > len(kept))
        second.send_signal(signal.SIGINT)
        assert second.wait(LIMIT) == 130
        assert "run the same command with --resume" in second.log.read_text()
        assert "Traceback" not in second.log.read_text()
        assert kept.items() < units().items()

        code, output = processes.run(*command, "--resume")
        assert code == 0, output
    problem = Problem(hydro_gym.load_river(), hydro_gym.load_model())
    expected = train("linear", problem, tiny.settings("linear", **changes))
    assert bits(hydro_gym.load_policy(tmp_path / "out/p.npz")) == bits(expected)
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["p.npz"]


@pytest.mark.parametrize(("set_up", "lasts"), [(0.2, 15), (20, 300)])
def test_a_slow_set_up_lengthens_the_leg_that_repeats_it(set_up, lasts, monkeypatch):
    clock = iter([0, set_up, lasts - 1, lasts])
    problem = tiny.problem()
    monkeypatch.setattr("time.thread_time", lambda: next(clock))
    log = Log(problem, leg=work.Leg(seconds=15))
    log.ready()
    log.checkpoint(0.5, dict)
    with pytest.raises(work.Paused):
        log.checkpoint(0.5, dict)
