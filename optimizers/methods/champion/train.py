"""`champion` and `champion-strict`: a small network, trained by gradients through the simulator.

The network has biases for each week, and learns a trim on the hold rule. It climbs the exact gradient of a window's
rewards (`backprop`) with the SOAP optimiser. If a validation finds that the score has collapsed, as it can on the large
river, training goes on from the best policy so far.

For `champion-strict`, each penalty starts 30 times as heavy. In the second half of training, its multiplier follows how
often the training years break it (`rates`). The candidate with the most energy within all the rates on the validation
inflows is kept.
"""

import copy
import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from hydro_gym.base.units import WEEKS, Array
from hydro_gym.compiler.simd_packs import LANES
from hydro_gym.evaluation.simulation import simulate
from hydro_gym.policies import Policy
from hydro_gym.policies.champion import ChampionPolicy
from hydro_gym.policies.layers import MAX_DEPTH, MAX_WIDTH
from hydro_gym.rivers.river import River
from optimizers.common.log import Log, Trained
from optimizers.common.problem import Problem, Stream
from optimizers.common.settings import SMALLEST, CheckedSettings, setting
from optimizers.jobs.store import Tree
from optimizers.methods.champion.backprop import Parameters, Unrolled, seasonal_biases
from optimizers.methods.champion.rates import FixedMultipliers, Multipliers
from optimizers.methods.champion.scaling import standardisation
from optimizers.methods.champion.windows import Windows
from optimizers.numerics.soap import Climber


@dataclass(frozen=True)
class Settings(CheckedSettings):
    updates: int = setting(12_000, 1, 10**8)
    packs: int = setting(8, 1, 1000)  # of 32 episodes, run side by side
    years: int = setting(2, 1, 100)  # run for each update; the next goes on from where they end
    width: int = setting(64, 1, MAX_WIDTH)
    depth: int = setting(3, 2, MAX_DEPTH)
    learning_rate: float = setting(0.012, SMALLEST, 1)  # rises over the first updates, and then falls in a line to zero
    clip: float = setting(3.0, SMALLEST, 1e6)  # the longest gradient, as a multiple of the recent mean
    strictness: float = setting(1.0, 0, 1e6)  # multiplies the penalties in training
    rates: bool = False  # whether each multiplier then moves, to earn the most within the paper's rates of broken years
    checks: int = setting(20, 1, 10_000)  # on the validation inflows


BUDGETS = {"quick": Settings(updates=1200, packs=4, years=1, depth=2, learning_rate=0.02, checks=6), "full": Settings()}
FRONTIER = (0.1, 1.0, 5.0, 25.0, 125.0)
_FALL = 0.02  # of the usual income: a score so far under the best is no ordinary setback


def _initial(problem: Problem, settings: Settings, inputs: int, rng: np.random.Generator) -> Parameters:
    """A network that releases about the mean flow, and whose weeks start out like their neighbours."""
    river, width = problem.river, settings.width
    usual = problem.model.mean_flow * river.drained_shares[list(river.dams)] / river.top_flows
    net = {
        "first": rng.normal(0, 1 / np.sqrt(inputs), (inputs, width)),
        "first_bias": seasonal_biases(width, rng),
        "middle": rng.normal(0, 1 / np.sqrt(width), (settings.depth - 1, width, width)),
        "middle_bias": np.zeros((settings.depth - 1, width)),
        "last": rng.normal(0, 0.01, (width, len(usual))),
        "last_bias": np.tile(np.arctanh(np.clip(1.8 * usual - 1, -0.8, 0.8)), (WEEKS, 1)),
    }
    return {name: array.astype(np.float32) for name, array in net.items()}


def _parameters(policy: Policy, like: Parameters) -> Parameters:
    return {name: getattr(policy, name).astype(np.float32) for name in like}


class _LeftoverValue:
    """What one more hm³ is worth where a window ends, regressed on what it proved worth where windows began."""

    def __init__(self, river: River) -> None:
        self.full, self.nominal = river.full_volumes[:, None], river.water_values[:, None]
        size = len(self._features(self.full))
        self.squares, self.products = np.zeros((size, size)), np.zeros((size, len(self.full)))

    def _features(self, volumes: Array) -> Array:
        empty = 1 - np.vstack([volumes / self.full, volumes.sum(axis=0) / self.full.sum()])
        return np.vstack([np.ones(volumes.shape[1]), empty, empty[-1] ** 2])

    def learn(self, volumes: Array, worth: Array) -> None:
        features = self._features(volumes)
        self.squares = 0.97 * self.squares + features @ features.T
        self.products = 0.97 * self.products + features @ (worth - self.nominal).T

    def __call__(self, volumes: Array) -> Array:
        weights = np.linalg.solve(self.squares + np.eye(len(self.squares)), self.products)
        return np.maximum(self.nominal + weights.T @ self._features(volumes), 0)


def train(problem: Problem, settings: Settings, log: Log, start: ChampionPolicy | None = None) -> Trained:
    river, fixed = problem.river, standardisation(problem)
    net = _initial(problem, settings, fixed["centre"].shape[1], log.rng)
    if start is not None:
        net = _parameters(start, net)
    climber = Climber(net, settings.clip)
    lanes, weeks = settings.packs * LANES, settings.years * WEEKS
    multipliers = (Multipliers if settings.rates else FixedMultipliers)(river, settings.strictness, settings.updates)
    unrolled = Unrolled(river, fixed["centre"], fixed["scale"], net, lanes, weeks)

    def judge(policy: Policy) -> tuple[float, float]:
        """The true score, and the merit by which to choose."""
        summary = simulate(policy, problem.validation).summary()
        return summary["score"], multipliers.merit(summary)

    # Windows end when the flood has just refilled the river, where the price put on leftover water matters least.
    first_week = (int(np.cumsum(problem.model.weekly_mean - problem.model.mean_flow).argmax()) + 1) % WEEKS or 1
    windows = Windows(problem, lanes, first_week, weeks, problem.rng(Stream.TRAINING, 2, log.restart))
    state = np.tile(unrolled.plant.start(river.start_volumes, river.mean_inflow)[:, None], lanes)
    checks = set(np.ceil(settings.updates * (np.arange(1, settings.checks + 1) / settings.checks) ** 2.5).astype(int))
    checks |= multipliers.late_checks(settings.checks)
    leftover, volumes = _LeftoverValue(river), unrolled.plant.volume

    def changing() -> dict[str, tuple[object, tuple[str, ...]]]:
        return {
            "multipliers": (multipliers, multipliers.changing),
            "windows": (windows, ("state", "seen", "ahead", *["price_state"] * bool(river.random_price))),
            "generator": (windows.rng.bit_generator, ("state",)),
            "leftover": (leftover, ("squares", "products")),
            **{name: (soap, tuple(vars(soap))) for name, soap in climber.soaps.items()},
        }

    def progress_so_far() -> Tree:
        parts = {name: {key: getattr(part, key) for key in keys} for name, (part, keys) in changing().items()}
        return {"update": update, "net": net, "state": state, "usual_length": climber.usual_length, "parts": parts}

    done = 0
    if saved := copy.deepcopy(log.resumed):
        done, net, state, climber.usual_length = (saved[key] for key in ("update", "net", "state", "usual_length"))
        for name, (part, keys) in changing().items():
            for key in keys:
                setattr(part, key, saved["parts"][name][key])
    for update in range(done + 1, settings.updates + 1):
        unrolled.plant = multipliers.plant()
        unrolled.forward(net, state, first_week, *next(windows))
        state = unrolled.states[-1]
        with np.errstate(over="ignore", invalid="ignore"):
            gradient, worth = unrolled.backward(net, leftover(state[volumes]))
        if np.isfinite(worth).all() and climber.climb(net, gradient, settings.learning_rate, update, settings.updates):
            leftover.learn(unrolled.states[0, volumes], worth)
        multipliers.follow(update, unrolled.ledgers[:, unrolled.plant.breach])
        log.progress(update / settings.updates)
        if update in checks:
            policy = ChampionPolicy(river, problem.forecast, **fixed, **net, squash=np.array(True), hold=np.array(True))
            log.note(policy, update * lanes * weeks, judge)
            # In a rare episode the releases swing from week to week. Its vast gradient can throw the network to where
            # they always do, and there is no climbing back. So training goes on from the best policy.
            best = log.result()
            if 5 * update > settings.updates and best.history[-1].score < best.score - _FALL * river.usual_income:
                net = _parameters(best.policy, net)
                climber, leftover = Climber(net, settings.clip), _LeftoverValue(river)
        if update < settings.updates:
            log.checkpoint(update / settings.updates, progress_so_far)
    return log.result()


def frontier(
    problem: Problem, settings: Settings, start: ChampionPolicy, progress: Callable[[float], None]
) -> Iterator[tuple[float, Policy]]:
    """Short further trainings of a champion under other penalties: the trade of energy against broken years."""
    for k, strictness in enumerate(FRONTIER):
        short = dataclasses.replace(
            settings,
            strictness=strictness,
            rates=False,
            updates=max(settings.updates // 30, 150),
            learning_rate=settings.learning_rate / 3,
            checks=1,
        )
        log = Log(problem, progress=lambda share, k=k: progress((k + share) / len(FRONTIER)))  # type: ignore[misc]
        with threadpool_limits(1):
            policy = train(problem, short, log, start).policy
        yield strictness, policy
        start = policy if strictness > 1 and isinstance(policy, ChampionPolicy) else start
