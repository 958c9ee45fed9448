"""The task that an agent was made for. Off the suite it has the id "custom", and `evaluate` then asks for one."""

import warnings

from msgspec import structs

from hydro_gym.base.errors import InputError, InputWarning
from hydro_gym.dams.batch import DamBatch
from hydro_gym.dams.catalogue import UNSEEN
from hydro_gym.episodes.batch import EpisodeBatch
from hydro_gym.inflows.catalogue import default_model
from hydro_gym.rivers.river import River
from hydro_gym.rivers.river_file import load_river
from hydro_gym.simulator.observation import Observer
from hydro_gym.tasks import DAMS, RIVER_TASKS, UNSEEN_DAMS, DamsTask, Task, get_task, make_task


def task_on(river: River, preferred: object = None) -> Task:
    """The suite's task on this very river. Of several, it is the one with the `preferred` id, or else the first."""
    ids = [id for id, recipe in RIVER_TASKS.items() if load_river(recipe.river) == river]
    if not ids:
        return make_task(river, default_model(river), episodes=2)
    return get_task(next((id for id in ids if id == preferred), ids[0]))


def task_of_env(episodes: EpisodeBatch) -> Task:
    """By its river and its inflow models. What only varies training, such as `weights` or `water`, does not count."""
    if isinstance(episodes, DamBatch):  # Nor does the choice of dams, since an agent sees them all alike.
        return get_task(UNSEEN_DAMS if tuple(episodes.tables.names) == UNSEEN else DAMS)
    river = _unweighted(episodes.river)
    tasks = [get_task(id) for id, recipe in RIVER_TASKS.items() if _unweighted(load_river(recipe.river)) == river]
    generator = getattr(episodes.sources[0], "model", episodes.model)  # Replayed years have none.
    for task in tasks:
        if (task.model, task.known) == (generator, episodes.model):
            return task
    return make_task(tasks[0].river if tasks else episodes.river, episodes.model, episodes=2)


def _unweighted(river: River) -> River:
    return structs.replace(river, constraints=tuple(structs.replace(rule, weight=1.0) for rule in river.constraints))


def check_transfer(own: Task, task: Task) -> None:
    """An agent may be tried on another river, if its observations and actions are as many."""
    fix = f"Pass task={own.id!r}" if own.official else "Pass task=hydro_gym.make_task(your_river)"
    if isinstance(own, DamsTask) or isinstance(task, DamsTask):
        if type(own) is not type(task):
            ours, theirs = (
                "the dams" if isinstance(t, DamsTask) else f"the river {t.river.name!r}" for t in (own, task)
            )
            raise InputError(f"The agent sees and acts as on {ours}, and {task.id} runs {theirs}. {fix}.")
        return
    river, names = own.river, [Observer(each.river).names for each in (own, task)]
    if river.sites == task.river.sites and names[0] == names[1]:
        return
    said = f"The agent was trained for the river {river.name!r}, and {task.id} has another, {task.river.name!r}."
    if (len(river.dams), len(names[0])) != (len(task.river.dams), len(names[1])):
        raise InputError(f"{said} It was not trained for this task. {fix}.")
    warnings.warn(f"{said} {fix} to score it on its own.", InputWarning, stacklevel=4)


def check_unseen(trained_in: EpisodeBatch, task: Task) -> None:
    """A score on the unseen dams means that the agent never met them."""
    met = [river.name for river in trained_in.rivers if river.name in UNSEEN]
    if task.id == UNSEEN_DAMS and met:
        raise InputError(
            f"The agent was trained on {met[0]!r}, one of the dams of {task.id}, which are for agents that never met "
            f"them. Train on {DAMS}. To score this agent on them anyway, pass "
            "task=hydro_gym.make_task(dams=hydro_gym.dams.UNSEEN)."
        )
