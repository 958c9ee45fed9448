"""`ppo-lagrangian`: PPO under the safe track's limit on broken years.

It learns only from steps of the twin for learning, under `BrokenYearCost`. The actor climbs the twin's reward less a
multiplier times that cost. After every year of play, the multiplier rises if too many of the environments broke the
year, and otherwise falls. The twin's reward keeps its penalties, or a year that is broken already would be free.

The actor also chooses how much noise to explore with, so it can be still where a rule is close and bold elsewhere.
The critic is told whether the year is broken already. The actor is not, since no policy of a task sees that.
"""

import math
import threading
from dataclasses import dataclass
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from hydro_gym.base.units import WEEKS, Array
from hydro_gym.evaluation.simulation import simulate
from hydro_gym.policies import Policy
from hydro_gym.policies.layers import MAX_WIDTH
from hydro_gym.statistics import share_ceiling
from hydro_gym.wrappers.vector import BrokenYearCost
from optimizers.common.log import Log, Trained
from optimizers.common.problem import Problem, Stream
from optimizers.common.settings import SMALLEST, CheckedSettings, setting
from optimizers.common.stable_baselines import network_policy, twins_for


@dataclass(frozen=True)
class Settings(CheckedSettings):
    steps: int = setting(15_000_000, 1, 10**12)  # weeks of experience
    envs: int = setting(256, 1, 100_000)  # Each plays a year between updates.
    batch: int = setting(832, 2, 10**7)
    epochs: int = setting(2, 1, 1000)
    learning_rate: float = setting(2e-3, SMALLEST, 1)  # falls in a line to zero
    discount: float = setting(0.98, 0, 1)
    gae_lambda: float = setting(0.9, 0, 1)
    clip: float = setting(0.2, SMALLEST, 1)  # on the change in an action's probability
    noise: float = setting(0.5, SMALLEST, 10)  # the first standard deviation of the actions
    width: int = setting(64, 1, MAX_WIDTH)  # of each of two layers
    multiplier: float = setting(2.0, SMALLEST, 1000)  # the first price of a broken year, in weeks of usual output
    most_multiplier: float = setting(30.0, SMALLEST, 1000)  # where it stops, if the limit cannot be kept
    multiplier_rate: float = setting(0.008, 0, 1)  # the most by which its logarithm moves in an update
    aim: float = setting(0.9, SMALLEST, 20)  # the share of the limit that the noisy actions of training may use
    checks: int = setting(12, 1, 10_000)  # on the validation inflows


BUDGETS = {"quick": Settings(steps=1_000_000, envs=64, batch=416, multiplier_rate=0.02, checks=4), "full": Settings()}
ONE_AT_A_TIME = threading.Lock()  # in a process, since the limit on threads is that of the whole process


def next_multiplier(multiplier: float, share_broken: float, limit: float, settings: Settings) -> float:
    """By a bounded factor: at first nearly every year is broken, and that must not wind it up for good."""
    excess = min(share_broken / (settings.aim * limit) - 1, 1.0)
    return min(multiplier * float(np.exp(settings.multiplier_rate * excess)), settings.most_multiplier)


class Network:
    """Two layers of tanh units, with Adam. It is plain NumPy, which is quicker than torch on layers so small."""

    def __init__(self, inputs: int, width: int, outputs: int, rng: np.random.Generator) -> None:
        self.arrays: list[Array] = []  # each layer's weights, and then its bias
        for rows, columns, gain in (inputs, width, 1.0), (width, width, 1.0), (width, outputs, 0.01):
            weights = rng.normal(0, gain / np.sqrt(rows), (rows, columns))
            self.arrays += [weights.astype(np.float32), np.zeros(columns, np.float32)]
        self._means, self._squares = ([np.zeros_like(each) for each in self.arrays] for _ in range(2))
        self._steps = 0

    def __call__(self, inputs: Array) -> Array:
        first, first_bias, middle, middle_bias, last, last_bias = self.arrays
        lower = np.tanh(inputs @ first + first_bias)
        upper = np.tanh(lower @ middle + middle_bias)
        self._layer_inputs = inputs, lower, upper
        return upper @ last + last_bias

    def climb(self, slopes: Array, rate: float) -> None:
        """One step up the mean of an objective, given its `slopes` by the outputs of the last call."""
        gradients: list[Array] = []
        shares = np.full(len(slopes), 1 / len(slopes), np.float32)
        for k, inputs in reversed(list(enumerate(self._layer_inputs))):
            gradients[:0] = inputs.T @ slopes / len(slopes), shares @ slopes
            if k:
                slopes = slopes @ self.arrays[2 * k].T * (1 - inputs * inputs)
        shrink = 1 / max(math.sqrt(sum(np.vdot(each, each) for each in gradients)), 1.0)  # to a length of 1 at most
        self._steps += 1
        rate *= math.sqrt(1 - 0.999**self._steps) / (1 - 0.9**self._steps)
        for array, gradient, mean, square in zip(self.arrays, gradients, self._means, self._squares, strict=True):
            mean += 0.1 * (shrink * gradient - mean)
            square += 0.001 * ((shrink * gradient) ** 2 - square)
            array += rate * mean / (np.sqrt(square) + 1e-6)


class Learner:
    """The networks, their environments and the multiplier."""

    def __init__(self, problem: Problem, settings: Settings, rng: np.random.Generator) -> None:
        self.problem, self.settings, self.rng, self.multiplier = problem, settings, rng, settings.multiplier
        twins = twins_for(problem, settings.envs)
        self.standardiser, self.envs = twins.standardiser, BrokenYearCost(twins)
        self.observations, _ = self.envs.reset(seed=int(problem.rng(Stream.TRAINING, 1).integers(2**62)))
        inputs, self.gates = self.observations.shape[1], len(problem.river.dams)
        self.actor = Network(inputs, settings.width, 2 * self.gates, rng)
        self.critic = Network(inputs + 1, settings.width, 1, rng)

    def _law(self, observations: Array) -> tuple[Array, Array]:
        """The mean of the actions, and the logarithm of their standard deviation."""
        outputs = self.actor(observations)
        return outputs[:, : self.gates], outputs[:, self.gates :] + math.log(self.settings.noise)

    def play_year(self) -> tuple[Array, Array, Array, Array, Array]:
        """By week and environment: the critic's 53 states, and the actions, their log densities, rewards and costs."""
        states, weeks = [np.column_stack([self.observations, np.zeros(self.settings.envs, bool)])], []
        for draws in self.rng.standard_normal((WEEKS, self.settings.envs, self.gates), np.float32):
            means, log_noises = self._law(self.observations)
            actions = means + np.exp(log_noises) * draws
            self.observations, rewards, _, ended, info = self.envs.step(actions)
            states.append(np.column_stack([self.observations, info["year_broken"]]))
            weeks.append((actions, log_density(draws, log_noises), rewards, info["cost"]))
        if ended.all():  # Episodes are whole years. The river goes on after one, so its last state keeps its value.
            self.observations, _ = self.envs.reset()
        actions, densities, rewards, costs = (np.array(each, np.float32) for each in zip(*weeks, strict=True))
        return np.array(states), actions, densities, rewards, costs

    def update(self, rate: float) -> float:
        """Play a year and learn from it. Returns the share of the environments that broke it."""
        settings = self.settings
        states, actions, densities, rewards, costs = self.play_year()
        values = np.array([self.critic(week)[:, 0] for week in states])
        advantages = rewards - self.multiplier * costs + settings.discount * values[1:] - values[:-1]
        for week in reversed(range(WEEKS - 1)):
            advantages[week] += settings.discount * settings.gae_lambda * advantages[week + 1]
        targets = values[:-1] + advantages
        advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)

        played = [np.concatenate(each) for each in (states[:-1], actions, densities, advantages, targets)]
        for _ in range(settings.epochs):
            for some in np.array_split(self.rng.permutation(costs.size), max(costs.size // settings.batch, 1)):
                self._learn(rate, *(each.take(some, axis=0) for each in played))

        share_broken = float(costs.sum(axis=0).mean())
        self.multiplier = next_multiplier(self.multiplier, share_broken, self.envs.limit, settings)
        return share_broken

    def _learn(self, rate: float, states: Array, actions: Array, before: Array, gains: Array, targets: Array) -> None:
        """PPO's clipped objective has no slope where an action's probability has moved far enough its way."""
        means, log_noises = self._law(states[:, :-1])
        noises = np.exp(log_noises)
        draws = (actions - means) / noises
        ratios = np.exp(np.minimum(log_density(draws, log_noises) - before, 1))  # No one action may swamp a batch.
        pulls = ratios * gains * (np.sign(gains) * (ratios - 1) < self.settings.clip)
        self.actor.climb(pulls[:, None] * np.hstack([draws / noises, draws * draws - 1]), rate)
        self.critic.climb(targets[:, None] - self.critic(states), rate)

    def policy(self) -> Policy:
        """The actor's mean action."""
        first, first_bias, middle, middle_bias, last, last_bias = self.actor.arrays
        layers = (first, first_bias), (middle, middle_bias), (last[:, : self.gates], last_bias[: self.gates])
        return network_policy(self.standardiser, self.problem, layers)


def log_density(draws: Array, log_noises: Array) -> Array:
    """Of actions that lie `draws` standard deviations from their means, less a constant."""
    return -np.einsum("ij->i", draws * draws / 2 + log_noises)


def judge(problem: Problem, limit: float, policy: Policy) -> tuple[float, float]:
    """The validation score, and the merit: the safe track's own figure within its limit, and far less outside it."""
    run = simulate(policy, problem.validation)
    summary, ceiling = run.summary(), share_ceiling(run.broken_years().any(axis=2).mean(axis=1))
    shortfall = (ceiling >= limit) * (1 + 100 * (ceiling - limit)) * problem.river.usual_income
    return summary["score"], summary["score"] + summary["cost"] - shortfall


def train(problem: Problem, settings: Settings, log: Log) -> Trained:
    learner = Learner(problem, settings, log.rng)
    updates = max(settings.steps // (settings.envs * WEEKS), 1)
    # Closer together towards the end, where any one candidate may just miss the limit.
    checks: Array = np.ceil(updates * (1 - np.linspace(0, 1, settings.checks, endpoint=False) ** 2))
    with threadpool_limits(1):  # The same sums on any number of cores.
        for update in range(1, updates + 1):
            learner.update(settings.learning_rate * (1 - (update - 1) / updates))
            log.progress(update / updates)
            if update in checks:
                policy = learner.policy().described(multiplier=learner.multiplier)
                log.note(policy, update * settings.envs * WEEKS, partial(judge, problem, learner.envs.limit))
    return log.result()
