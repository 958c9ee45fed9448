import pytest

import hydro_gym

SINGLE = "HydroSingle-v0"


@pytest.fixture(scope="session")
def train():
    """Writes stand-ins for a method's seeds: `rule`, with its guide curve a little higher for each."""

    def write(folder, seeds=(0, 1, 2), task=SINGLE, **about):
        for seed in seeds:
            policy = hydro_gym.load_policy("rule", task).described(**{"seed": seed, "method": None} | about)
            policy.guide = policy.guide * (1 + 0.01 * (seed + 1))
            policy.save(folder / task / f"{seed}.npz")
        return folder

    return write
