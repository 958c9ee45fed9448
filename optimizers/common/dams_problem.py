"""What a method is asked to solve on the dams: one policy for all of them, and for those that it never met."""

import math
from functools import cached_property

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.dams import step, varied
from hydro_gym.dams.catalogue import POINTS, TRAIN, UNSEEN, DamsLike, load_dams
from hydro_gym.dams.observation import NAMES
from hydro_gym.dams.tables import DamTables, tables_of
from hydro_gym.episodes.batch import DEFAULT_YEARS
from hydro_gym.policies import Policy
from hydro_gym.rivers.river import River
from hydro_gym.simulator.kernel_layout import REWARD, plant_of
from hydro_gym.simulator.step_kernels import WEEK
from optimizers.common.problem import Problem, Stream, spawned

ONLY_SCORE = "The unseen dams only score: nothing is trained or selected on them."


class DamLanes:
    """Episodes side by side, each on the dam of `tables` that `dams` gives, stepped by the environment's kernel."""

    def __init__(self, tables: DamTables, dams: Array, volumes: Array, inflows: Array) -> None:
        """They begin at New Year, after usual weeks. `inflows` is (years, 52, lanes)."""
        self.plant = plant_of(tables.counted[0])  # Its rows are those of every dam.
        self.tables, self.dams, self.inflows, self.weeks = tables, dams, inflows, 0
        self.state = np.zeros((self.plant.state_rows + tables.usual_recall.shape[2], len(dams)))
        self.state[self.plant.volume], self.state[self.plant.state_rows :] = volumes, tables.usual_recall[dams, 0].T
        self.ledger = np.zeros((self.plant.ledger_rows + step.WASTE + 1, len(dams)))
        self.observations = np.empty((len(dams), len(NAMES)), np.float32)
        self.water_values = tables.water_values[dams]
        self._clock, self._sum = np.zeros((WEEK + 2, len(dams)), np.int64), -volumes * self.water_values
        self._run(np.empty((0, 1)))

    def _run(self, actions: Array) -> None:
        tables, year = self.tables, self.inflows[self.weeks // WEEKS]
        arrays = self.dams, self.state, self._clock, year, actions, self.ledger, self.observations
        step.step(tables.plants, tables.observations, tables.worth, *arrays)

    def step(self, actions: Array) -> None:
        self._run(np.ascontiguousarray(actions, float))
        self._sum += self.ledger[REWARD]
        self.weeks += 1

    @property
    def scores(self) -> Array:
        """So far, in points."""
        return POINTS * WEEKS * (self._sum + self.state[self.plant.volume][0] * self.water_values) / self.weeks

    def play(self, policy: Policy) -> Array:
        """The scores at the end."""
        while self.weeks < len(self.inflows) * WEEKS:
            self.step(policy(self.observations))
        return self.scores


class DamsProblem:
    """Dams to train on. All that is drawn for them follows from `seed`.

    Any that are `held_out` are left out of training, and validate in place of the others. The `validation_episodes` are
    shared among the dams that validate.
    """

    def __init__(
        self, dams: DamsLike = TRAIN, seed: int = 0, validation_episodes: int = 100, held_out: DamsLike = ()
    ) -> None:
        self.seed, self.validation_episodes = seed, validation_episodes
        self.held_out = load_dams(held_out) if held_out else ()
        self.dams = tuple(dam for dam in load_dams(dams) if dam not in self.held_out)
        if unseen := [dam.name for dam in self.dams + self.held_out if dam.name in UNSEEN]:
            raise InputError(f"{ONLY_SCORE} Leave out {', '.join(unseen)}.")
        if not self.dams:
            raise InputError("Every dam is held out, so none is left to train on. Hold out fewer.")

    def rng(self, stream: Stream, *branch: int) -> np.random.Generator:
        return spawned(self.seed, stream, *branch)

    def with_varied(self, count: int, spread: float) -> tuple[River, ...]:
        """The dams to train on, and then `count` randomised ones that are made from them alone."""
        seed = int(self.rng(Stream.TRAINING, 0).integers(2**31))
        return self.dams + (varied(count, seed, self.dams, spread) if count else ())

    @cached_property
    def _validation(self) -> tuple[DamTables, Array, Array, Array]:
        tables, rng = tables_of(self.held_out or self.dams), self.rng(Stream.VALIDATION)
        each = math.ceil(self.validation_episodes / len(tables.dams))
        inflows = np.hstack([model.run(model.start(rng, each), rng, DEFAULT_YEARS) for model in tables.models])
        dams = np.repeat(np.arange(len(tables.dams)), each)
        return tables, dams, tables.start[dams], inflows.reshape(DEFAULT_YEARS, WEEKS, -1)

    def validate(self, policy: Policy) -> float:
        """The mean score on the validation inflows, in points. Every choice of a policy is made by it."""
        return float(DamLanes(*self._validation).play(policy).mean())


AnyProblem = Problem | DamsProblem
