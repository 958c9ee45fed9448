"""Steps a second: the environments and the rollout, beside CartPole and whichever peers are installed."""

import importlib.util
import warnings
from typing import Any

import gymnasium as gym
import numpy as np

from benchmarks.output.text import table
from benchmarks.speed.timing import Contender, interleave, spread, spread_text
from hydro_gym.inflows.catalogue import default_model
from hydro_gym.policies.linear.policy import CONSTANT
from hydro_gym.policies.linear.rollout import Rollout
from hydro_gym.rivers.river import River
from hydro_gym.tasks import get_task

OURS, LARGEST, DAMS, CARTPOLE = "HydroCascade-v0", "HydroNewZealand-v1", "HydroDams-v0", "CartPole-v1"
_STEPS = 521  # one episode and its restart, so that drawing inflows and resetting are counted

RATIOS = [
    ("single", "CartPole single", 1.0),
    ("single, psr", "CartPole single", 1.0),
    ("vector 64", "CartPole vector 64", 1.5),
    ("vector 64, psr", "CartPole vector 64", 0.7),
    ("vector 4096", "CartPole vector 4096", 1.5),
    ("vector 4096, psr", "CartPole vector 4096", 0.7),
    ("dams 64", "CartPole vector 64", None),
    ("dams 4096", "CartPole vector 4096", 1.0),
    ("rollout 64, one core", "CartPole vector 4096", 15.0),
    ("rollout 64, two cores", "rollout 64, one core", 1.8),
    ("New Zealand 64, by site", "vector 64, by site", 0.5),
    ("New Zealand 4096, by site", "vector 4096, by site", 0.5),
    ("single", "water-reservoir single", None),
    ("vector 4096", "EnvPool Pendulum 4096", None),
    ("vector 4096", "gymnax CartPole 4096", None),
]


def single(env: gym.Env[Any, Any]) -> Contender:
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(10 * _STEPS)]

    def run() -> int:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return len(actions)

    return run


def vector(envs: Any) -> Contender:
    envs.reset(seed=0)
    envs.action_space.seed(0)
    return _stepping(envs, [envs.action_space.sample() for _ in range(16)])


def _stepping(envs: Any, actions: list[Any]) -> Contender:
    def run() -> int:
        for t in range(_STEPS):
            envs.step(actions[t % len(actions)])
        return _STEPS * len(actions[0])

    return run


def rollout(river: River, policies: int = 64, years: int = 2000, threads: int = 1, repeats: int = 40) -> Contender:
    """Many calls in a row, as in a search: a virtual machine takes a while to give a second thread its own core."""
    rng = np.random.default_rng(0)
    model = default_model(river)
    inflows = model.sample(years, rng)
    runner = Rollout(river, inflows, np.roll(model.total(inflows), 1))
    weights = rng.uniform(0, 0.1, (policies, *runner.shape))
    weights[..., CONSTANT] = rng.uniform(0, 0.3, weights.shape[:-1]) * river.top_flows
    return lambda: sum(len(runner.scores(weights, threads)) for _ in range(repeats)) * runner.weeks


def _water_reservoir() -> Contender:
    import mo_gymnasium

    return single(mo_gymnasium.make("water-reservoir-v0"))


def _envpool() -> Contender:
    import envpool

    envs = envpool.make("Pendulum-v1", env_type="gymnasium", num_envs=4096)
    envs.reset()
    return _stepping(envs, list(np.random.default_rng(0).uniform(-2, 2, (16, 4096, 1)).astype(np.float32)))


def _gymnax() -> Contender:
    """A compiled step at a time, as a Python training loop would call it."""
    import gymnax
    import jax

    env, parameters = gymnax.make(CARTPOLE)
    keys = jax.random.split(jax.random.PRNGKey(0), 4096)
    actions = jax.numpy.asarray(np.random.default_rng(0).integers(2, size=4096))
    step = jax.jit(jax.vmap(lambda key, state, action: env.step(key, state, action, parameters)))
    start = jax.vmap(lambda key: env.reset(key, parameters))(keys)[1]

    def run() -> int:
        state = start
        for _ in range(_STEPS):
            observations, state, *_ = step(keys, state, actions)
        observations.block_until_ready()
        return _STEPS * len(keys)

    return run


_PEERS = {
    "water-reservoir single": ("mo_gymnasium", _water_reservoir),
    "EnvPool Pendulum 4096": ("envpool", _envpool),
    "gymnax CartPole 4096": ("gymnax", _gymnax),
}


def measure(river: River, rounds: int) -> dict[str, Any]:
    contenders = {
        "CartPole single": single(gym.make(CARTPOLE)),
        "single": single(gym.make(OURS, river=river)),
        "single, psr": single(gym.make(OURS, river=river, forecast="psr")),
    }
    for size in 64, 4096:
        contenders[f"vector {size}"] = vector(gym.make_vec(OURS, size, river=river))
        contenders[f"vector {size}, psr"] = vector(gym.make_vec(OURS, size, river=river, forecast="psr"))
        contenders[f"CartPole vector {size}"] = vector(gym.make_vec(CARTPOLE, size, "vector_entry_point"))
        contenders[f"dams {size}"] = vector(gym.make_vec(DAMS, size))
        contenders[f"New Zealand {size}"] = vector(gym.make_vec(LARGEST, size))
    contenders["rollout 64, one core"] = rollout(river)
    contenders["rollout 64, two cores"] = rollout(river, threads=2)

    absent = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name, (module, make) in _PEERS.items():
            if importlib.util.find_spec(module) is None:
                absent[name] = "not installed"
                continue
            try:
                contenders[name] = make()
            except Exception as error:  # A peer that is broken here must not end the run.
                absent[name] = f"failed: {error}"
        rates = interleave(contenders, rounds)
    for name, sites in ("vector", river.sites), ("New Zealand", get_task(LARGEST).river.sites):
        rates |= {f"{name} {size}, by site": rates[f"{name} {size}"] * len(sites) for size in (64, 4096)}
    return {
        "steps_per_second": {name: spread(each) for name, each in rates.items()},
        "ratios": [
            {"what": ours, "beside": theirs, **spread(rates[ours] / rates[theirs]), "target": target}
            for ours, theirs, target in RATIOS
            if theirs in rates
        ],
        "absent": absent,
    }


def text(result: dict[str, Any]) -> str:
    rates = [[name, *spread_text(each, 1e6)] for name, each in result["steps_per_second"].items()]
    ratios = [
        [each["what"], each["beside"], *spread_text(each), f"{each['target']:g}" if each["target"] else ""]
        for each in result["ratios"]
    ]
    absent = [f"{name}: {reason}" for name, reason in result["absent"].items()]
    rates_table = table([["million steps a second", "median", "quartiles"], *rates])
    ratios_table = table([["speed of", "over that of", "median", "quartiles", "target"], *ratios], left=2)
    return "\n".join([rates_table, *absent, "", ratios_table])
