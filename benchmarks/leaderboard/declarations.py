"""What an author declares of an entry's training, and what its files can contradict."""

import re
from collections.abc import Sequence
from pathlib import Path

from benchmarks.leaderboard.entry import Seen, Steps
from hydro_gym.base.errors import InputError, whole_number
from hydro_gym.base.files import PathLike, read_archive
from hydro_gym.datasets.catalogue import recipe_of
from hydro_gym.policies.base import VERSION
from hydro_gym.referee import Refused
from hydro_gym.tasks import DAMS, UNSEEN_DAMS
from hydro_gym.wrappers.step_count import MAX_STEPS, read_steps
from optimizers.catalogue import METHODS

_MODEL_FREE = ("linear", "linear-psr", "cma-psr", "ppo", "sac", "ppo-lagrangian")  # they only try actions out
_MADE_BY = {"rule": "rule", "table": "dp", "lookahead": "sdp", "network": "champion", "planner": "mpc", "cuts": "sddp"}
"""The kinds of policy file that only one method writes."""

_IN_DATASETS = Seen(None, 1, False), Seen("psr", 1, False)


def uses_model(method: str) -> bool:
    """Whether one of our methods reads the inflow model, the physics or its gradients."""
    return method not in _MODEL_FREE


def declared_steps(steps: Sequence[int | PathLike], seeds: int, model_free: bool) -> Sequence[Steps | None]:
    """For each seed, from a number or a step record for each, or from one number for all."""
    if not steps:
        if model_free:
            raise InputError("--model-free needs the steps of training. Pass --steps, with a number or a step record.")
        return [None] * seeds
    found = [steps_in(each) for each in steps]
    if len(found) == 1 and not found[0].recorded:
        return found * seeds
    if len(found) != seeds:
        raise InputError(
            f"Pass --steps once for each of the {seeds} policies, in order, or once with a number for all."
        )
    return found


def steps_in(source: int | PathLike) -> Steps:
    if re.fullmatch(r"-?\d{1,20}|\d{1,3}([,_]\d{3}){1,6}", str(source)):
        return Steps(whole_number("--steps", int(str(source).replace(",", "")), 1, MAX_STEPS), recorded=False)
    if not Path(str(source)).expanduser().exists():
        raise InputError(f"--steps takes a whole number, such as 200000, or a step record's file; not {source!r:.80}.")
    return Steps(read_steps(str(source)), recorded=True)


def check_dataset(dataset: str, task: str | None, stepped: bool, seen: Seen | None = None) -> None:
    """The task and the forecast are checked once they are known. The dams' dataset counts on the unseen ones too."""
    home = recipe_of(dataset).task
    if stepped:
        raise InputError("An offline entry learns from its dataset alone. Leave out --steps and --model-free.")
    if task not in (None, home) and (home, task) != (DAMS, UNSEEN_DAMS):
        raise Refused(f"The dataset {dataset} is of {home}, and not of {task}. Name the one that it learnt from.")
    if seen not in (None, *_IN_DATASETS):
        raise Refused(f"The policy reads a forecast ({seen}) that {dataset} does not hold. Leave out --dataset.")


def check_file(path: PathLike, name: str, steps: Steps | None, model_free: bool, dataset: str | None) -> None:
    """Refuse what a policy file's own record contradicts. An ONNX model has none, and damage is the referee's job."""
    if not (steps or model_free or dataset):
        return
    try:
        header = read_archive(path, "policy", VERSION)[0]
    except InputError:
        return
    about = header["about"] if isinstance(header.get("about"), dict) else {}
    by_kind = _MADE_BY.get(str(header.get("kind")).removeprefix("dam "))
    methods = [each for each in (str(about.get("method")), by_kind) if each in METHODS]
    if dataset and methods:
        raise Refused(f"{name} was made by {methods[0]}, which learns from the simulator. Leave out --dataset.")
    if model_free and (modelled := [each for each in methods if uses_model(str(each))]):
        raise Refused(f"{name} was made by {modelled[0]}, which uses the model of the river. Leave out --model-free.")
    match about:
        case {"history": {"weeks": [*_, int(taken)]}} if steps and steps.count < taken:
            raise Refused(f"{name} records {taken:,} steps of training, not {steps.count:,}. Count all in --steps.")
