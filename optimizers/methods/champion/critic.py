"""What one more hm³ is worth under a network policy: a second network, regressed on the simulator's own gradients."""

from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

from hydro_gym.base.units import WEEKS, Array
from hydro_gym.compiler.simd_packs import LANES
from hydro_gym.policies.champion import ChampionPolicy
from optimizers.common.problem import Problem, Stream
from optimizers.methods.champion.backprop import Parameters, Unrolled, seasonal_biases
from optimizers.methods.champion.windows import Windows
from optimizers.numerics.soap import Climber

_WIDTH, _LANES, _RATE = 48, 4 * LANES, 0.01
_TRACE = 0.85
"""The share of a week's target that comes from the gradient of later weeks; the rest is the critic's own estimate."""


class Critic:
    """Two layers on a policy's inputs, without the forecast. The output is a logarithm, since droughts are dear."""

    def __init__(self, policy: ChampionPolicy, rng: np.random.Generator) -> None:
        values, (inputs, outputs) = policy.river.water_values, (policy.centre.shape[1] - 1, len(policy.river.dams))
        self._centre, self._scale = policy.centre[:, :-1, None], policy.scale[:, :-1, None]
        self.usual = np.maximum(values, 0.05 * values.max() + 1e-12)[:, None]
        net = {
            "first": rng.normal(0, 0.7 / np.sqrt(inputs), (_WIDTH, inputs)),
            "first_bias": seasonal_biases(_WIDTH, rng),
            "middle": rng.normal(0, 1 / np.sqrt(_WIDTH), (_WIDTH, _WIDTH)),
            "middle_bias": np.zeros((WEEKS, _WIDTH)),
            "last": np.zeros((outputs, _WIDTH)),
            "last_bias": np.full((WEEKS, outputs), np.log(2)),
        }
        self.net: Parameters = {name: array.astype(np.float32) for name, array in net.items()}

    def __call__(self, week: int, volumes: Array, past: Array, recalled: Array) -> Array:
        """(reservoirs, n) in the river's unit, as `week` begins with these rows of n states."""
        raw = np.vstack([volumes, recalled[:1], past, recalled[1:]])
        return self.usual * self.layers(week, ((raw - self._centre[week]) * self._scale[week]).astype("f"))[-1]

    def layers(self, weeks: int | slice, inputs: Array) -> tuple[Array, Array, Array]:
        """The last is the worth over the `usual`. It stays above −1, which leaves room for water that does harm."""
        net = self.net
        first = np.tanh(net["first"] @ inputs + net["first_bias"][weeks, :, None])
        middle = np.tanh(net["middle"] @ first + net["middle_bias"][weeks, :, None])
        return first, middle, np.expm1(np.minimum(net["last"] @ middle + net["last_bias"][weeks, :, None], 8))

    def gradient(self, inputs: Array, layers: tuple[Array, Array, Array], targets: Array) -> Parameters:
        """Up Poisson's likelihood of a year's `targets` (52, outputs, n), whose peak is at their mean."""
        d_sum, gradient = (targets - layers[2]).astype("f"), {}
        for name, below in ("last", layers[1]), ("middle", layers[0]), ("first", inputs):
            gradient[name], gradient[f"{name}_bias"] = (d_sum @ below.mT).sum(axis=0), d_sum.sum(axis=2)
            if name != "first":
                d_sum = (self.net[name].T @ d_sum) * (1 - below * below)
        return gradient


def learn_critic(
    problem: Problem, policy: ChampionPolicy, updates: int, progress: Callable[[float], None] = lambda _: None
) -> Critic:
    """On training inflows, a year at a time, for a policy of `champion`'s kind."""
    river, critic = problem.river, Critic(policy, problem.rng(Stream.SEARCH, 0, 0, 1))
    actor = {name: getattr(policy, name).astype(np.float32) for name in critic.net}
    unrolled = Unrolled(river, policy.centre, policy.scale, actor, _LANES, WEEKS)
    windows, plant = Windows(problem, _LANES, WEEKS, WEEKS, problem.rng(Stream.TRAINING, 4)), unrolled.plant
    state = np.tile(plant.start(river.start_volumes, river.mean_inflow)[:, None], _LANES)
    climber, targets = Climber(critic.net, 4.0), np.empty((WEEKS, len(river.dams), _LANES))

    def blend(week: int, worth: Array) -> None:
        targets[week] = worth / critic.usual
        worth += (1 - _TRACE) * (critic.usual * layers[-1][week] - worth)

    with threadpool_limits(1):
        for update in range(1, updates + 1):
            recalled, forecasts = next(windows)
            unrolled.forward(actor, state, 0, recalled, forecasts)
            state, inputs = unrolled.states[-1], unrolled.inputs[:, :-1]
            layers = critic.layers(slice(None), inputs)
            unrolled.backward(actor, critic(0, state[plant.volume], state[plant.past], recalled[-1]), blend)
            climber.climb(critic.net, critic.gradient(inputs, layers, targets), _RATE, update, updates)
            progress(update / updates)
    return critic
