"""The datasets' names, and what each is made from."""

from typing import NamedTuple

from hydro_gym.base.errors import unknown

OPERATORS = "hydro/dams/operators-v0"


class Recipe(NamedTuple):
    task: str  # the id of the task whose observations, actions and rewards it holds
    behaviour: str  # a shipped policy's name, or "operators"
    noise: float = 0.0  # the standard deviation of the normal noise on each action
    years: int | None = None  # of generated inflows; the operators' years are those on record

    @property
    def description(self) -> str:
        if self.years is None:
            return f"What the operators of the training dams of {self.task} did, to 2009."
        return f"{self.years:,} years of {self.behaviour} on {self.task}, with noise of {self.noise} on its actions."


_RIVERS = {"cascade": "HydroCascade-v0", "waitaki": "HydroWaitaki-v1", "new-zealand": "HydroNewZealand-v1"}
_BEHAVIOURS = {"poor": ("rule", 0.1), "middling": ("cma-psr", 0.05), "expert": ("champion", 0.02)}
_YEARS = {"small": 50, "large": 5000}

DATASETS = {
    f"hydro/{river}/{quality}-{size}-v0": Recipe(task, policy, noise, years)
    for river, task in _RIVERS.items()
    for quality, (policy, noise) in _BEHAVIOURS.items()
    for size, years in _YEARS.items()
} | {OPERATORS: Recipe("HydroDams-v0", "operators")}
"""Each dataset's recipe, by its name."""


def recipe_of(name: str) -> Recipe:
    if not isinstance(name, str) or name not in DATASETS:
        raise unknown("dataset", name, DATASETS)
    return DATASETS[name]
