"""Scoring a file from a stranger: in a process of its own, within limits, and with a reason for every refusal."""

import json
import math
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.files import MEGABYTE, PathLike, read_bytes
from hydro_gym.episodes.forecast_columns import NO_SIGHT, Sight
from hydro_gym.evaluation.frameworks.onnx_models import require_onnx
from hydro_gym.evaluation.protocol import BLOCK, Evaluation, check_in_suite, normalised, run_protocol
from hydro_gym.evaluation.resolve import Stated, is_onnx, resolve
from hydro_gym.task_envs import replaying_envs
from hydro_gym.tasks import STANDARD, DamsTask, Seed, TaskLike, get_task, task_id

__all__ = ["LIMITS", "Limits", "Refused", "score_file"]

_PATIENCE = 10  # times the processor's limit, on the clock: a busy machine must not refuse a good policy
_BEGUN, _REPLY = "begun", "reply.json"  # files in the folder of the process that scores
_TRIAL = 0.05  # of the processor's limit, after which the pace so far counts


class Refused(InputError):
    """The file cannot be scored, through its own fault. The message is the reason."""


class Limits(NamedTuple):
    megabytes: float = 20  # of the file
    seconds: float = 300  # of processor time, for all the episodes
    gigabytes: float = 4  # of memory, where the system can limit it (Linux)


LIMITS = Limits()


def score_file(
    path: PathLike,
    task: TaskLike | None = None,
    *,
    seed: Seed = None,
    limits: Limits = LIMITS,
    forecast: str | None = None,
    forecast_horizon: int = 1,
    forecast_spread: bool = False,
) -> Evaluation:
    """`evaluate` for a policy file or an ONNX model that you do not trust. Raises `Refused` with the reason.

    Nothing in the file is run as Python or unpickled. A crash or a hang ends only the process that scores it, which is
    never told the seed. Threads may call this side by side. The forecast is for an ONNX model that names none.
    """
    sight = Sight(forecast, forecast_horizon, forecast_spread).checked()
    return score_content(read_policy(path, limits), str(path), task, seed=seed, limits=limits, sight=sight)


def read_policy(path: PathLike, limits: Limits = LIMITS) -> bytes:
    file = Path(path).expanduser()
    if file.exists() and not (file.is_file() or file.is_dir()):  # A pipe would wait for ever.
        raise Refused(f"{path} is not an ordinary file.")
    try:
        return read_bytes(path, "policy", int(limits.megabytes * MEGABYTE))
    except InputError as error:
        raise Refused(str(error)) from None


def suffix_of(content: bytes) -> str:
    """A file is judged by what it holds, whatever its name."""
    return ".npz" if content.startswith(b"PK") else ".onnx"


def score_content(
    content: bytes,
    name: str,
    task: TaskLike | None = None,
    *,
    seed: Seed = None,
    limits: Limits = LIMITS,
    sight: Sight = NO_SIGHT,
) -> Evaluation:
    """`score_file` for a file that has been read. Messages call it `name`."""
    found, file = get_task(task or STANDARD), f"policy{suffix_of(content)}"
    try:
        needs_onnx = is_onnx(content, name)
    except InputError as error:
        raise Refused(str(error)) from None
    if needs_onnx:
        require_onnx()
    request = pickle.dumps((task, found.test_episodes(seed), file, limits, sight))
    with tempfile.TemporaryDirectory(prefix="hydro-gym-") as folder:  # Empty, so that the file has no neighbours.
        Path(folder, file).write_bytes(content)
        reply = _ask(request, folder, limits)
    if "refused" in reply:
        reason = printable(reply["refused"])
        raise Refused(reason.replace(file, name, 1) if reason.startswith(file) else f"{name}: {reason}")
    if "task" in reply:
        return score_content(content, name, task_id(reply["task"]), seed=seed, limits=limits, sight=sight)
    return normalised(Evaluation.from_dict(reply["result"]), found, seed)


def printable(text: str) -> str:
    """A reason may quote the file, which must not steer a terminal or forge a line of a log."""
    return "".join(character if character.isprintable() else " " for character in text[:1000])


def _ask(request: bytes, folder: str, limits: Limits) -> dict:
    """Our own request travels as a pickle. The reply, from a process that has read the file, is only ever JSON.

    It comes in a file, since libraries print to standard output.
    """
    # -P keeps the working folder off the path. This very package goes on it, however the caller came by it.
    start = "import sys; sys.path.append(sys.argv[1]); from hydro_gym.referee import _serve; _serve()"
    command = [sys.executable, "-P", "-c", start, str(Path(__file__).parents[1])]
    variables = os.environ | dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    try:
        timeout = _PATIENCE * limits.seconds + 60
        done = subprocess.run(command, input=request, capture_output=True, cwd=folder, env=variables, timeout=timeout)
    except subprocess.TimeoutExpired:
        return {"refused": _too_slow(limits)}
    if done.returncode == 0:
        return json.loads(Path(folder, _REPLY).read_bytes())
    if -done.returncode == getattr(signal, "SIGXCPU", None):
        return {"refused": _too_slow(limits)}
    said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]
    if not Path(folder, _BEGUN).exists():
        raise InputError(f"The process that scores policies could not start, through no fault of the file: {said}")
    return {"refused": f"It crashed the process that scored it (exit code {done.returncode}). {said}".strip()}


def _too_slow(limits: Limits) -> str:
    return f"It is too slow: the limit is {limits.seconds:g} s of processor time for all the episodes."


def _serve() -> None:
    """The other end of `_ask`."""
    named, inflows, file, limits, sight = pickle.load(sys.stdin.buffer)
    task = get_task(named or STANDARD)
    for lanes in 1, BLOCK:  # Compiling the environment and learning its forecast are not the policy's time.
        some = task.by_river(inflows[np.zeros(lanes, int)])[0]
        envs = replaying_envs(task, some, NO_SIGHT if isinstance(task, DamsTask) else Sight("psr"))
        envs.reset(seed=0)
        envs.step(np.zeros((lanes, len(task.rivers[0].dams))))
    _impose(limits)
    Path(_BEGUN).touch()  # From here on, a crash is the file's doing.
    reply: dict[str, object]
    try:
        agent, found = resolve(file, Stated(named, sight=sight))
        if named is None and found is not task:  # The file names another task, whose inflows are not here.
            check_in_suite(found)
            reply = {"task": found.id}
        else:
            reply = {"result": run_protocol(agent, task, inflows, progress=_pace(limits)).to_dict()}
        json.dumps(reply, allow_nan=False)
    except InputError as error:
        reply = {"refused": str(error)}
    except MemoryError:
        reply = {"refused": f"It needs more than the limit of {limits.gigabytes:g} GB of memory."}
    except Exception as error:  # Whatever a damaged file leads to, its author gets a reason.
        reply = {"refused": f"It is damaged, and cannot be run: {type(error).__name__}: {error!s:.300}"}
    Path(_REPLY).write_text(json.dumps(reply))


def _impose(limits: Limits) -> None:
    if sys.platform == "win32":  # There, the pace and the clock are the only limits.
        return
    import resource

    wanted = {resource.RLIMIT_CPU: math.ceil(time.process_time() + limits.seconds), resource.RLIMIT_CORE: 0}
    if sys.platform == "linux":
        wanted[resource.RLIMIT_DATA] = int(limits.gigabytes * 1e9)
    for kind, most in wanted.items():
        hard = resource.getrlimit(kind)[1]
        resource.setrlimit(kind, (most if hard == resource.RLIM_INFINITY else min(most, hard), hard))


def _pace(limits: Limits) -> Callable[[float], None]:
    """Refuses early a policy that is on course for twice the limit. Its first week may compile, and is not counted."""
    began: list[float] = []

    def watch(share: float) -> None:
        began[:] = began or [time.process_time(), share]
        spent = time.process_time() - began[0]
        if spent > _TRIAL * limits.seconds and spent > 2 * limits.seconds * (share - began[1]):
            raise InputError(_too_slow(limits))

    return watch
