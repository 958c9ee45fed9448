"""Where HiGHS fails, `mpc` and `sddp` give an error and never a default action."""

import gymnasium as gym
import highspy
import numpy as np
import pytest

from hydro_gym import InputError, load_policy
from hydro_gym.policies.lp import highs
from hydro_gym.policies.sddp import stage

CALLS = ["setOptionValue", "passModel", "changeColsCost", "changeColsBounds", "changeRowsBounds", "clearSolver", "run"]
OWN_CALLS = {"mpc": ["setBasis"], "sddp": ["addVars", "addRows", "deleteRows"]}


def act(policy):
    return policy(gym.make("HydroCascade-v0", **policy.env_kwargs).reset(seed=0)[0])


def shipped(name):
    return load_policy(name, "HydroWaitaki-v0")


@pytest.mark.parametrize(("name", "call"), [(name, call) for name, own in OWN_CALLS.items() for call in CALLS + own])
def test_every_status_is_checked(name, call, monkeypatch):
    real = getattr(highspy.Highs, call)
    monkeypatch.setattr(highspy.Highs, call, lambda *given: (real(*given), highspy.HighsStatus.kError)[1])
    with pytest.raises(InputError, match=r"HiGHS (rejected|found no solution).*no action to give"):
        act(shipped(name))


@pytest.mark.parametrize("name", OWN_CALLS)
def test_a_failed_solve_is_tried_in_other_ways_and_then_is_an_error(name, monkeypatch):
    expected = act(shipped(name))
    monkeypatch.setitem(highs._OPTIONS, "simplex_iteration_limit", 1)
    np.testing.assert_allclose(act(shipped(name)), expected, atol=0.01)  # by the interior-point method
    monkeypatch.setattr(highs, "_RETRIES", highs._RETRIES[:-1])
    with pytest.raises(InputError, match=r"found no solution \(Iteration limit"):
        act(shipped(name))


def test_a_cut_that_is_too_steep_is_an_error():
    policy = shipped("sddp")
    policy.cuts[..., 1] = -1e16
    with pytest.raises(InputError, match="rejected a cut"):
        act(policy)


def test_cuts_that_have_no_effect_do_not_keep_it_solving_for_ever(monkeypatch):
    monkeypatch.setattr(stage, "_MOST_ROUNDS", 20)
    add_cuts = highs.Solver.add_cuts
    monkeypatch.setattr(highs.Solver, "add_cuts", lambda *given: add_cuts(*given[:-1], given[-1] + 1))
    with pytest.raises(InputError, match="keeps breaking the cuts"):
        act(shipped("sddp"))
