"""A user's own `benchmarks` and `optimizers` always import, and hydro-gym works beside them."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
NAMES = "benchmarks", "optimizers"
FOLDER, PACKAGE, MODULE = ["{}/mine.py"], ["{}/__init__.py", "{}/mine.py"], ["{}.py"]


@pytest.fixture
def beside(tmp_path):
    """Runs a command in a folder with the user's `files`, each of which says `whose` it is."""

    def run(files, *command):
        for file in {tmp_path / each.format(name) for each in files for name in NAMES}:
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text("whose = 'mine'")
        env = os.environ | {"PYTHONPATH": str(ROOT)}
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr

    return run


@pytest.mark.parametrize("files", [FOLDER, PACKAGE, MODULE], ids=["folder", "package", "module"])
def test_theirs_import_and_ours_work(files, beside):
    program = f"""
import importlib, sys, gymnasium as gym
finders = list(sys.meta_path)
import hydro_gym
assert sys.meta_path == finders
for name in {NAMES}:
    assert importlib.import_module(name + {"" if files is MODULE else ".mine"!r}).whose == "mine"
gym.make("HydroSingle-v0").reset(seed=0)
assert hydro_gym.evaluate("rule", "HydroSingle-v0").score > 0
"""
    beside(files, sys.executable, "-c", program)
    beside(files, Path(sys.executable).with_name("hydro-gym"), "evaluate", "rule", "--river", "single")


def test_a_plain_folder_is_shared_with_ours(beside):
    program = """
from benchmarks.course import Problem, train
import benchmarks.mine, optimizers
assert optimizers.train is train and optimizers.Problem is Problem and not hasattr(optimizers, "absent")
"""
    beside([*FOLDER, "benchmarks/course/1.ipynb"], sys.executable, "-c", program)


def test_a_module_in_their_folder_goes_before_one_of_ours_of_its_name(beside):
    program = """
import benchmarks.speed
from optimizers import common, train
assert benchmarks.speed.whose == common.whose == train.whose == "mine"
"""
    beside(["benchmarks/speed.py", "optimizers/common.py", "optimizers/train.py"], sys.executable, "-c", program)
