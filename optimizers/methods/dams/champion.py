"""`champion` on the dams: one small network, trained by gradients through the simulator.

Each update runs whole episodes, so it climbs the score itself, with the water left counted as the score counts it. Most
episodes are on randomised dams, and each has its own first volume and its own factor on the water. The settings were
chosen by the score on training dams that were held out.
"""

import copy
from dataclasses import dataclass

import numpy as np

from hydro_gym.base.units import WEEKS
from hydro_gym.dams.catalogue import MAX_DAMS
from hydro_gym.dams.observation import NAMES
from hydro_gym.dams.randomised import MOST_SPREAD
from hydro_gym.dams.tables import DamTables
from hydro_gym.policies.dams.networks import BANDS, DamChampionPolicy
from hydro_gym.policies.layers import MAX_DEPTH, MAX_WIDTH
from optimizers.common.dams_problem import DamLanes, DamsProblem
from optimizers.common.log import Log, Trained
from optimizers.common.problem import Stream
from optimizers.common.settings import SMALLEST, CheckedSettings, setting
from optimizers.jobs.store import Tree
from optimizers.methods.champion.backprop import Parameters
from optimizers.methods.dams.backprop import Unrolled
from optimizers.numerics.soap import Climber


@dataclass(frozen=True)
class Settings(CheckedSettings):
    updates: int = setting(4000, 1, 10**8)
    lanes: int = setting(128, 1, 4096)  # episodes in each update
    years: int = setting(10, 1, 20)  # of an episode
    width: int = setting(64, 1, MAX_WIDTH)
    depth: int = setting(3, 2, MAX_DEPTH)
    learning_rate: float = setting(0.01, SMALLEST, 1)  # rises over the first updates, and then falls in a line to zero
    clip: float = setting(3.0, SMALLEST, 1e6)  # the longest gradient, as a multiple of the recent mean
    steepest: float = setting(10.0, 1, 1e6)  # the most that stored water counts in a gradient, over its usual worth
    varied: int = setting(2000, 0, MAX_DAMS)  # randomised dams, beside the real ones
    spread: float = setting(0.7, 0, MOST_SPREAD)  # of those
    real: float = setting(0.1, 0, 1)  # the share of episodes that are kept for the real dams
    water: float = setting(0.15, 0, 1)  # the standard deviation of the logarithm of an episode's factor on its inflows
    checks: int = setting(10, 1, 10_000)  # on the validation inflows


BUDGETS = {"quick": Settings(updates=600, varied=500, checks=4), "full": Settings()}
_YEARS = 100_000  # of training inflows, shared among the dams


class _Episodes:
    """Stretches of years that are drawn once for each dam, since a model's call costs more than its episode."""

    def __init__(self, problem: DamsProblem, settings: Settings) -> None:
        self.settings, self.real, rng = settings, len(problem.dams), problem.rng(Stream.TRAINING)
        self.tables = DamTables(problem.with_varied(settings.varied, settings.spread))
        years = max(_YEARS // len(self.tables.dams), 2 * settings.years)
        self.inflows = np.array([model.sample(years, rng) for model in self.tables.models])

    def draw(self, rng: np.random.Generator) -> DamLanes:
        tables, lanes, years = self.tables, self.settings.lanes, self.settings.years
        dams = rng.integers(np.where(rng.random(lanes) < self.settings.real, self.real, len(tables.dams)))
        stretches = rng.integers(self.inflows.shape[1] - years + 1, size=lanes) + np.arange(years)[:, None]
        inflows = self.inflows[dams, stretches].swapaxes(1, 2) * rng.lognormal(0, self.settings.water, lanes)
        volumes = rng.triangular(tables.dead[dams], tables.start[dams], tables.full[dams])
        return DamLanes(tables, dams, volumes, np.ascontiguousarray(inflows))


def initial(settings: Settings, rng: np.random.Generator) -> Parameters:
    """A network that uses about half of the turbines' spare room, and little of the bands above."""
    width, middles = settings.width, settings.depth - 1
    net = {
        "first": rng.normal(0, 1 / np.sqrt(len(NAMES)), (len(NAMES), width)),
        "first_bias": np.zeros(width),
        "middle": rng.normal(0, 1 / np.sqrt(width), (middles, width, width)),
        "middle_bias": np.zeros((middles, width)),
        "last": rng.normal(0, 0.01, (width, BANDS)),
        "last_bias": -np.linspace(0.5, 2, BANDS),
    }
    return {name: array.astype(np.float32) for name, array in net.items()}


def train(problem: DamsProblem, settings: Settings, log: Log) -> Trained:
    episodes, net, weeks = _Episodes(problem, settings), initial(settings, log.rng), settings.years * WEEKS
    climber, unrolled = Climber(net, settings.clip), Unrolled(net, settings.lanes, weeks)
    checks = set(np.ceil(settings.updates * (np.arange(1, settings.checks + 1) / settings.checks) ** 2).astype(int))

    def progress_so_far() -> Tree:
        soaps = {name: vars(soap) for name, soap in climber.soaps.items()}
        return {"update": update, "net": net, "usual_length": climber.usual_length, "soaps": soaps}

    done = 0
    if saved := copy.deepcopy(log.resumed):
        done, net, climber.usual_length = saved["update"], saved["net"], saved["usual_length"]
        for name, soap in climber.soaps.items():
            vars(soap).update(saved["soaps"][name])
    log.ready()
    for update in range(done + 1, settings.updates + 1):
        gradient = unrolled.gradient(net, episodes.draw(problem.rng(Stream.TRAINING, update)), settings.steepest)
        climber.climb(net, gradient, settings.learning_rate, update, settings.updates)
        log.progress(update / settings.updates)
        if update in checks:
            log.note(DamChampionPolicy(**net), update * settings.lanes * weeks)
        if update < settings.updates:
            log.checkpoint(update / settings.updates, progress_so_far)
    return log.result()
