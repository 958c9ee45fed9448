"""`rule` on the dams. Nothing is searched: its two settings were chosen from a few on the validation inflows."""

from dataclasses import dataclass

import numpy as np

from hydro_gym.policies.dams.rule import DamRulePolicy
from optimizers.common.dams_problem import DamsProblem
from optimizers.common.log import Log, Trained
from optimizers.common.settings import CheckedSettings, setting


@dataclass(frozen=True)
class Settings(CheckedSettings):
    headroom: float = setting(0.1, 0, 1)  # how far the guide lies under the flood line, as a share of the lake
    weeks: float = setting(6.0, 1, 1000)  # in which a gap to the guide would close


BUDGETS = {"quick": Settings(), "full": Settings()}


def train(problem: DamsProblem, settings: Settings, log: Log) -> Trained:
    log.note(DamRulePolicy(headroom=np.array(settings.headroom), weeks=np.array(settings.weeks)), weeks=0)
    return log.result()
