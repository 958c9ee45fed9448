"""`check(function)`: tries a student's function on small cases, and answers a wrong result with a hint."""

import copy
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from benchmarks.course.cases import CASES, Case
from hydro_gym.base.errors import unknown
from hydro_gym.base.units import Array
from hydro_gym.evaluation.simulation import simulate


class NotYet(AssertionError):
    """An exercise is unfinished or wrong. The message has a hint."""

    def _render_traceback_(self) -> list[str]:
        """What Jupyter shows in place of a traceback through code that is not the student's."""
        return str(self).splitlines()


def check(function: Callable[..., Any], *cases: Case) -> None:
    """Try a function on `cases`, or else as the exercise of its name. Prints that it passed, or raises `NotYet`."""
    name = getattr(function, "__name__", repr(function))
    if cases or name in CASES:
        for case in cases or CASES[name]:
            _try(function, case)
    elif name in TRIALS:
        TRIALS[name](function)
    else:
        raise unknown("exercise", name, [*CASES, *TRIALS])
    print(f"✓ {name} passes.")


def _fail(function: Any, what: str, hint: str) -> NotYet:
    return NotYet(f"✗ {function.__name__} {what}\nHint: {hint}")


def _call(function: Any, arguments: tuple[Any, ...], hint: str) -> Any:
    try:
        result = function(*arguments)
    except Exception as error:
        trace = error.__traceback__
        line = f" at line {trace.tb_next.tb_lineno} of its cell" if trace and trace.tb_next else ""
        raise _fail(function, f"raised {type(error).__name__}{line}: {error}", hint) from error
    if result is None or result is ...:
        raise _fail(function, "returns nothing yet. Replace the `...` with your code, and `return` the result.", hint)
    return result


def _same(result: Any, expected: Any) -> bool:
    """A tuple stands for several results, and anything else for one array."""
    if isinstance(expected, tuple):
        return isinstance(result, tuple | list) and len(result) == len(expected) and all(map(_same, result, expected))
    try:
        array = np.asarray(result, float)
    except (TypeError, ValueError):
        return False
    return array.shape == np.shape(expected) and np.allclose(array, expected, rtol=1e-3, atol=1e-6)


def _show(value: Any) -> str:
    if isinstance(value, tuple):
        return f"({', '.join(map(_show, value))})"
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "fiub":
        value = (value.round(4) if value.dtype.kind == "f" else value).tolist()
    return f"{getattr(value, '__name__', value)!s:.200}"


def _try(function: Any, case: Case) -> None:
    arguments = tuple(np.array(each) if isinstance(each, list) else each for each in case.arguments)
    result = _call(function, copy.deepcopy(arguments), case.hint)
    if not _same(result, case.expected):
        hint = next((hint for wrong, hint in case.mistakes if _same(result, wrong)), case.hint)
        raise _fail(function, f"gives {_show(result)} for {_show(arguments)}, not {_show(case.expected)}.", hint)


def _run_episode(function: Any) -> None:
    def policy(observation: Array) -> Array:
        return 2 * observation[6:9] - 1

    inflows = np.full((2, 52), 120.0)
    run, env = simulate(policy, inflows), gym.make("HydroCascade-v0", inflows=inflows)
    energy, cost = run.energy.sum(), run.costs.sum()
    hint = "Reset once. Then step with policy(observation), keep the new observation, and stop when `truncated`."
    result = _call(function, (env, policy), hint)
    if _same(result, (energy - cost, cost)):
        hint = 'The reward is the energy less the cost. Add up info["energy"] instead.'
    elif _same(result, (run.energy[0, 0].sum(), run.costs[0, 0].sum())):
        hint = "This episode has two years. Stop when `truncated` is true, and not after 52 weeks."
    if not _same(result, (energy, cost)):
        raise _fail(function, f"gives {_show(result)} on a dry episode, not {_show((energy, cost))}.", hint)


def _random_search(function: Any) -> None:
    seen: list[Array] = []

    def scores(thetas: Array) -> Array:
        if np.ndim(thetas) != 2:
            raise ValueError("scores takes a batch (policies, weights); for one policy, pass theta[None]")
        seen.append(np.array(thetas))
        return -((thetas - [1.0, -2.0, 0.5]) ** 2).sum(axis=1)

    def search(start: list[float], sigma: float, rounds: int) -> Array:
        hint = "Each round, score theta + rng.normal(0, sigma, (samples, len(theta))), and move to the best if it wins."
        theta = _call(function, (scores, np.array(start), sigma, rounds, 16, np.random.default_rng(0)), hint)
        if not isinstance(theta, np.ndarray) or theta.shape != (3,):
            raise _fail(function, f"returns {_show(theta)}.", "Return the best theta alone, and not its score.")
        return theta

    end = search([0.0, 0.0, 0.0], 0.1, 60)
    if sum(map(len, seen)) > 60 * 17 + 1:
        raise _fail(function, "scores too many policies.", "Score each round's candidates once, and keep the result.")
    if (height := scores(end[None])[0]) < -0.05:
        hint = "Higher is better: take the argmax, and draw each round around the best theta so far."
        raise _fail(function, f"ends at {height:.2f} on a smooth hill whose top is 0.", hint)
    if not _same(search([1.0, -2.0, 0.5], 0.5, 5), [1.0, -2.0, 0.5]):
        hint = "Move only if the best candidate beats the present score, so score the start too."
        raise _fail(function, "starts on the top of a hill, and walks off it.", hint)


TRIALS = {"run_episode": _run_episode, "random_search": _random_search}
