import io
import os
import pickle
import sys
from pathlib import Path

import numpy as np
import pytest

import hydro_gym
from hydro_gym import InputError, evaluate, make_task
from hydro_gym.referee import Limits, Refused, score_file
from tests import onnx_models as models
from tests.onnx_models import linear, node, saved

SMALL = make_task("single", episodes=3, years=2)


def test_a_file_scores_as_it_does_in_process_on_any_task_and_seed(tmp_path, monkeypatch):
    task = make_task("romaine", "romaine-snowpack", water=1.1, episodes=3)
    hydro_gym.load_policy("linear-psr", task="HydroCascadeSnowpack-v0").save(tmp_path / "named wrongly.onnx")
    (tmp_path / "numpy.py").write_text("raise SystemExit('a neighbour of the file was run')")
    monkeypatch.chdir(tmp_path)
    trusted = evaluate(hydro_gym.load_policy("named wrongly.onnx"), task, seed=5)
    assert score_file("named wrongly.onnx", task, seed=5).scores == pytest.approx(trusted.scores)


@pytest.mark.parametrize("options", [{}, {"batch": (1,)}, {"batch": ()}])
def test_a_model_scores_as_its_formula_does(tmp_path, options):
    expected = evaluate(lambda seen: [seen[models.VOLUME] - np.float32(0.5)], SMALL).scores
    assert evaluate(saved(linear(**options), tmp_path / "m.onnx"), SMALL).scores == pytest.approx(expected)


@pytest.mark.parametrize("batch", ["n", 1])
def test_a_model_has_a_memory_for_each_episode(tmp_path, batch):
    class Smoothing:
        def reset(self):
            self.last = 0.0

        def __call__(self, seen):
            self.last = (self.last + seen[models.VOLUME] - 0.5) / 2
            return [self.last]

    scores = evaluate(saved(models.smoothing(batch), tmp_path / "m.onnx"), SMALL).scores
    assert scores == pytest.approx(evaluate(Smoothing(), SMALL).scores)


@pytest.mark.parametrize(
    ("made", "reason"),
    [
        (linear(size=12), r"shape \(12,\).*have 10 values"),
        (linear(size=models.SIZE + 1), "state that .* --forecast psr"),
        (models.shadowing("Gelu", "com.microsoft", [node("RandomNormalLike", ["x"], ["y"])]), "random"),
        (linear(then=[node("SimplifiedLayerNormalization", ["sum", "b"], ["action"])]), "Only ONNX's own"),
        (linear(bias=150), "another unit"),
        (linear(actions=3), "wrong shape"),
        (linear(batch=(8,)), "fixed at 8"),
        (linear(np.nan), "NaN"),
        (linear(then=[node("Sqrt", ["sum"], ["action"])], bias=-0.55), "NaN"),  # only once the reservoir is low
        (linear(then=[node("RandomNormalLike", ["sum"], ["action"])]), "random"),
        (linear(then=[node("PyOp", ["sum"], ["action"], domain="ai.onnx.contrib")]), "Only ONNX's own"),
        (linear(then=[node("Loop", ["", "", "sum"], ["action"])]), "Loop"),
        (linear(then=[node("Add", ["sum", "nothing"], ["action"])]), "damaged"),
        (linear().SerializeToString()[:-30], "damaged"),
        (models.external("weights.bin"), "other files.*external_data=False"),
        (models.external("weights.bin", hidden=True), "other files"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_faulty_model_is_refused_with_the_reason(tmp_path, monkeypatch, made, reason):
    (tmp_path / "weights.bin").write_bytes(np.float32(0).tobytes())
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=reason):
        evaluate(saved(made, tmp_path / "m.onnx"), SMALL)


def test_a_local_function_runs_and_not_the_runtimes_kernel_of_its_name(tmp_path):
    shadowed = saved(models.shadowing("Gelu", "com.microsoft", [node("Identity", ["x"], ["y"])]), tmp_path / "m.onnx")
    assert evaluate(shadowed, SMALL).score == evaluate(saved(linear(), tmp_path / "plain.onnx"), SMALL).score


def test_what_a_library_prints_is_no_part_of_the_reply(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("import atexit; print('A banner'); atexit.register(print, 'Goodbye')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    path = saved(linear(), tmp_path / "m.onnx")
    assert score_file(path, SMALL).score == evaluate(path, SMALL).score


def test_no_pickle_is_opened(tmp_path):
    class Toucher:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    archive = io.BytesIO()
    np.savez(archive, header=np.array([Toucher()], object))
    for name, content in {"m.pkl": pickle.dumps(Toucher()), "m.npz": archive.getvalue()}.items():
        with pytest.raises(Refused, match=f"{name} is damaged.*pickle"):
            score_file(saved(content, tmp_path / name), SMALL)
    assert not (tmp_path / "ran").exists()


def test_a_file_that_cannot_be_a_policy_is_refused_unopened(tmp_path):
    for path, reason in [
        (tmp_path / "absent.npz", "does not exist"),
        (tmp_path, "is a folder"),
        (saved(b"", tmp_path / "empty.npz"), "is empty"),
        (saved(b"print(1)", tmp_path / "m.py"), "not a hydro-gym policy file, nor an ONNX model"),
        (saved(b"PK...policy.pth...", tmp_path / "ppo.zip"), "export_onnx"),
        (saved(b"PK" + bytes(20_000_000), tmp_path / "large.npz"), "larger than 20 MB"),
    ]:
        with pytest.raises(Refused, match=reason):
            score_file(path, SMALL)


def test_a_reason_cannot_forge_a_line(tmp_path):
    made = linear(then=[node("Add", ["sum", "x\n\x1b[2Jok"], ["action"])])
    with pytest.raises(Refused, match=r"x  \[2Jok"):
        score_file(saved(made, tmp_path / "m.onnx"), SMALL)


@pytest.mark.parametrize("side", [1000, 9000], ids=["by its pace", "within one call"])
def test_a_slow_model_is_refused(tmp_path, side):
    with pytest.raises(Refused, match="too slow"):
        score_file(saved(models.wasteful(side), tmp_path / "m.onnx"), make_task("single"), limits=Limits(seconds=1))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits a process's memory")
def test_a_greedy_model_is_refused(tmp_path):
    with pytest.raises(Refused, match=r"(?i)memory|alloc"):
        score_file(saved(models.wasteful(20_000), tmp_path / "m.onnx"), SMALL, limits=Limits(gigabytes=1))
