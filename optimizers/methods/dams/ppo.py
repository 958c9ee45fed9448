"""`ppo` on the dams: Stable-Baselines3's PPO on `HydroDamsShaped-v0`, exported to NumPy. Needs the extra `rl`.

It has a river's settings, with values of its own, and also meets randomised dams.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

from hydro_gym.dams.catalogue import MAX_DAMS
from hydro_gym.dams.randomised import MOST_SPREAD
from hydro_gym.policies.dams.networks import DamPpoPolicy
from optimizers.common.dams_problem import DamsProblem
from optimizers.common.log import Log, Trained
from optimizers.common.settings import setting
from optimizers.common.stable_baselines import network_arrays
from optimizers.methods import ppo


@dataclass(frozen=True)
class Settings(ppo.Settings):
    varied: int = setting(500, 0, MAX_DAMS // 2)  # randomised dams, beside the real ones
    spread: float = setting(0.7, 0, MOST_SPREAD)  # of those


BUDGETS = {
    "quick": Settings(steps=1_000_000, rollout_weeks=26, batch=832, varied=0, checks=6),
    "full": Settings(steps=12_000_000, rollout_weeks=52, gae_lambda=0.95, noise=0.4, checks=12),
}
ONE_AT_A_TIME = ppo.ONE_AT_A_TIME


def export(learner: Any) -> DamPpoPolicy:
    return DamPpoPolicy(**network_arrays(ppo.actor_layers(learner)))


def train(problem: DamsProblem, settings: Settings, log: Log) -> Trained:
    widened = DamsProblem(problem.with_varied(settings.varied, settings.spread), problem.seed)
    learner = ppo.make_learner(widened, settings, log.rng)
    log.ready()
    return ppo.run(learner, partial(export, learner), settings, log)
