"""Trainings that take a moment, and a store that stops them."""

import hydro_gym
from optimizers import Problem, Store, settings_for

CHANGES = {
    "rule": {},
    "linear": {"restarts": 3, "years": 5, "most_sweeps": 1},
    "linear-psr": {"restarts": 3, "years": 5, "most_sweeps": 1},
    "cma-psr": {"restarts": 2, "years": 5},
    # PPO passes the end of an episode, at 520 weeks.
    "ppo": {"steps": 4 * 130 * 6, "envs": 4, "rollout_weeks": 130, "batch": 260, "epochs": 2, "width": 4, "checks": 3},
    "dp": {"nodes": 27, "levels": 3, "years": 1, "resolution": 0.1},
    "sdp": {"nodes": 27, "levels": 3, "held": 2, "years": 1, "resolution": 0.1},
    "sddp": {"paths": 1, "levels": 1, "schedule_years": 1},
    "champion": {"updates": 13, "packs": 1, "width": 4, "checks": 3},
    "champion-strict": {"updates": 23, "packs": 1, "width": 4, "checks": 3},
}


def problem(seed=3):
    return Problem(hydro_gym.load_river(), hydro_gym.load_model(), seed, validation_episodes=2)


def settings(name, **changes):
    return settings_for(name, "quick", CHANGES[name] | changes)


def bits(policy):
    """All of a policy's file but its timings."""
    return policy.described(timings=None).to_bytes()


class StoppingStore(Store):
    """Presses Ctrl-C after `saves` saves, and lists them in `saved`."""

    def __init__(self, folder, saves=None):
        super().__init__(folder, resume=True)
        self.saves, self.saved = saves, []

    def save(self, kind, key, content):
        super().save(kind, key, content)
        self.saved.append((kind, key))
        if len(self.saved) == self.saves:
            raise KeyboardInterrupt
