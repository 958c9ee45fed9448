"""The one rule: an agent runs in the view that is stated, or it is refused with the line to write.

A view is the wrappers and the forecast through which an agent sees and acts. The first of these that applies states it:

1. Our policy files and exports record their own.
2. `env=`, or else the environment that a live Stable-Baselines3 model holds. A loaded model has none, and is refused.
3. The id that is named: a twin's id means the twin's wrappers, and any other means none.
"""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import gymnasium as gym

from hydro_gym.base.errors import InputError
from hydro_gym.base.files import MAX_ARCHIVE_BYTES, PathLike, read_bytes
from hydro_gym.dams.catalogue import starting_at
from hydro_gym.episodes.batch import EpisodeBatch
from hydro_gym.episodes.forecast_columns import NO_SIGHT, Sight
from hydro_gym.evaluation.agent import Act, Agent, checked
from hydro_gym.evaluation.frameworks import as_agent
from hydro_gym.evaluation.frameworks.functions import agent_of_step
from hydro_gym.evaluation.frameworks.onnx_models import FIRST_BYTE, OnnxModel
from hydro_gym.evaluation.frameworks.sb3_models import is_model
from hydro_gym.evaluation.frameworks.torch_modules import is_module
from hydro_gym.evaluation.own_task import check_transfer, check_unseen, task_of_env, task_on
from hydro_gym.evaluation.wrapped import through
from hydro_gym.evaluation.wrapped.view import View
from hydro_gym.forecast.catalogue import forecast_label
from hydro_gym.policies import Policy, load_policy
from hydro_gym.policies.catalogue import shipped_policies
from hydro_gym.policies.dams import DamPolicy
from hydro_gym.rivers.river import River
from hydro_gym.task_envs import plain_env
from hydro_gym.tasks import DAMS, STANDARD, UNSEEN_DAMS, DamsTask, Task, TaskLike, get_task, is_twin, make_task, task_of
from hydro_gym.wrappers import for_learning

_PASS_ENV = "Pass env=, the environment that it was trained in with all its wrappers, such as "
_PASS_ENV += 'env=gym.make("hydro_gym:HydroCascadeShaped-v0")'


@dataclass(frozen=True)
class Stated:
    """What the caller says of an agent. The fields are the arguments of `evaluate` and `simulate`."""

    task: TaskLike | None = None
    env: Any = None
    sight: Sight = NO_SIGHT
    batched: bool = False
    memory: Any = None
    river: River | None = None
    volume: float | None = None  # hm³ that a river of one lake starts from, in place of its own

    def task_for(self, own: Task | None = None) -> Task:
        """The task that is named, or else the agent's `own`, or else the standard one; on any river that is named."""
        own = own if self.task is None else get_task(self.task)
        if self.river is None:
            return own or get_task()
        if isinstance(own, DamsTask):
            return make_task(dams=self.river, episodes=2)
        if self.task is not None:
            raise InputError("task= and river= each give the river. Pass one of them.")
        return replace(own, river=self.river) if own and own.river.sites == self.river.sites else task_on(self.river)

    def started(self, task: Task) -> Task:
        """The task from that volume. It comes after the checks, since no agent is made for one start alone."""
        own = self.volume is None or isinstance(task, DamsTask)
        return task if own else replace(task, river=starting_at(task.river, self.volume or 0.0))


def resolve(policy: Any, stated: Stated) -> tuple[Agent, Task]:
    """An agent that takes the plain observation and gives the plain action, and the task to run it on."""
    if isinstance(policy, str | os.PathLike):
        policy = open_policy(policy, stated)
        if isinstance(policy, Policy):  # A file keeps its forecast, where a loaded `Policy` may be fed another.
            _check_agrees(Sight(forecast_label(policy.forecast)), stated.sight)
            stated = replace(stated, sight=NO_SIGHT)
    if isinstance(policy, Policy) or (isinstance(policy, OnnxModel) and policy.label):
        agent, task = _as_recorded(policy, stated)
        return agent, stated.started(task)
    view, task, sight = view_of(policy, stated)
    agent, task = in_view(policy, view, task, stated), stated.started(task)
    return replace(through(view, agent, task, sight), sight=sight), task


def view_of(policy: Any, stated: Stated) -> tuple[View, Task, Sight]:
    """For an agent that does not record its view: that view, the task, and the forecast."""
    env = policy.get_env() if stated.env is None and hasattr(policy, "get_env") else stated.env
    if env is not None:
        view = View(env)
        view.check_trained(getattr(policy, "num_timesteps", float("inf")))
        own = task_of_env(view.source)
        task = stated.task_for(own)
        check_transfer(own, task)
        if stated.env is None:  # It is the very one that the model learnt in.
            check_unseen(view.source, task)
        return view, task, _sight_in(view.source, stated.sight)
    if is_model(policy):
        raise InputError(f"A loaded model does not say how it saw and acted. {_PASS_ENV}.")
    if is_module(policy) and stated.task is None and stated.river is None:
        raise InputError(
            f"A torch module does not say what it sees. {_PASS_ENV}, or name the id that it was trained on."
        )
    task = stated.task_for()
    plain = plain_env(task, stated.sight)
    return View(for_learning(plain) if is_twin(stated.task) else plain), task, stated.sight


def in_view(policy: Any, view: View, task: Task, stated: Stated) -> Agent:
    """The agent as it sees and acts inside its wrappers."""
    agent = as_agent(policy, view.observation_space, view.action_space, stated.batched, stated.memory)
    return checked(agent, view.action_space, task)


def _sight_in(episodes: EpisodeBatch, stated: Sight) -> Sight:
    """Another forecast may stand in the same columns."""
    if stated.forecast is None:
        return episodes.sight
    if not episodes.followed or stated[1:] not in (episodes.sight[1:], NO_SIGHT[1:]):
        raise InputError(
            f"The agent's environment shows the columns {list(episodes.sight.names)} of a forecast, and not "
            f"{list(stated.names)}. It brings its own: leave out the forecast arguments."
        )
    return episodes.sight._replace(forecast=stated.forecast)


def _as_recorded(policy: Policy | OnnxModel, stated: Stated) -> tuple[Agent, Task]:
    if stated.env is not None or stated.memory is not None:
        raise InputError("Our policies and exports hold all that they need, wrappers too. Leave out env= and memory=.")
    if isinstance(policy, Policy):
        said = policy.about.get("task")
        if isinstance(policy, DamPolicy):
            own = get_task(UNSEEN_DAMS if said == UNSEEN_DAMS else DAMS)
        else:
            own = task_on(policy.river, said)
        task = stated.task_for(own)
        if isinstance(own, DamsTask) or isinstance(task, DamsTask):
            check_transfer(own, task)
        elif policy.river != task.river:
            policy.check_river(task.river)

        def begin(_: object) -> Act:
            act = policy.fresh()
            return lambda turn: act(turn.observations)

        agent = Agent(begin, slow=policy.slow)
        sight = stated.sight._replace(forecast=stated.sight.forecast or policy.forecast)
    else:
        assert policy.label
        sight, named = policy.label
        task = stated.task_for(named)
        check_transfer(named or task, task)
        _check_agrees(sight, stated.sight)
        policy.check_takes(task.observer(sight).space())
        agent = agent_of_step(policy.step, policy.start)
    actions = gym.spaces.Box(-1, 1, (len(task.rivers[0].dams),))
    return replace(checked(agent, actions, task), sight=sight), task


def _check_agrees(recorded: Sight, stated: Sight) -> None:
    if stated not in (NO_SIGHT, recorded, Sight(recorded.forecast)):
        said = "no forecast" if recorded.forecast is None else recorded.labels
        raise InputError(f"The file says that it reads {said}, and not {stated.labels}. Leave those out.")


def open_policy(source: PathLike, stated: Stated) -> Policy | OnnxModel:
    """A shipped policy's name, or a file, which is judged by what it holds and not by its name."""
    task = stated.task_for()
    on_dams = isinstance(task, DamsTask) or task.river.usual_energy is not None
    id = task.id if task.official else DAMS if on_dams else task_of(task.river) or STANDARD
    if source not in shipped_policies(id) and (Path(source).suffix or Path(source).expanduser().exists()):
        content = read_bytes(source, "policy", MAX_ARCHIVE_BYTES)
        if is_onnx(content, str(source)):
            try:
                return OnnxModel(content)
            except InputError as error:
                raise InputError(f"{source}: {error}") from None
    return load_policy(source, id)


def is_onnx(content: bytes, name: str) -> bool:
    """Whether a file is meant as an ONNX model, or else as a policy file of ours. Anything else is refused."""
    if content.startswith(b"PK") and b"policy.pth" in content[-2000:]:
        raise InputError(
            f"{name} is a saved Stable-Baselines3 model, which holds pickles. Load it in Python, and export it with "
            "`export_onnx`."
        )
    if not content.startswith((b"PK", FIRST_BYTE)):
        pickled = " It looks like a pickle, which is never opened." * content.startswith(b"\x80")
        raise InputError(f"{name} is damaged, or is not a hydro-gym policy file, nor an ONNX model.{pickled}")
    return content.startswith(FIRST_BYTE)
