"""`ppo` on the dams: Stable-Baselines3's PPO on `HydroDamsShaped-v0`, exported to NumPy. Needs the extra `rl`.

It meets only the dams that it is given, with no randomised ones, as any entrant's agent would by default.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

from hydro_gym.policies.dams.networks import DamPpoPolicy
from optimizers.common.dams_problem import DamsProblem
from optimizers.common.log import Log, Trained
from optimizers.common.stable_baselines import network_arrays
from optimizers.methods import ppo


@dataclass(frozen=True)
class Settings(ppo.Settings):
    """Those of `ppo` on a river."""


BUDGETS = {
    "quick": Settings(steps=1_000_000, rollout_weeks=26, batch=832, checks=6),
    "full": Settings(steps=10_000_000, checks=12),
}
ONE_AT_A_TIME = ppo.ONE_AT_A_TIME


def export(learner: Any) -> DamPpoPolicy:
    return DamPpoPolicy(**network_arrays(ppo.actor_layers(learner)))


def train(problem: DamsProblem, settings: Settings, log: Log) -> Trained:
    learner = ppo.make_learner(problem, settings, log.rng)
    return ppo.run(learner, partial(export, learner), settings, log)
