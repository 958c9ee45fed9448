"""PPO wholly in JAX, on a twin for learning, with Stable-Baselines3's default settings. It ends with the true score.

python examples/jax_ppo.py        needs the extra `jax`
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import jax
import jax.numpy as jnp
import numpy as np

import hydro_gym
from hydro_gym.functional import make_gymnax


@dataclass(frozen=True)
class Settings:
    task: str = "HydroCascadeShaped-v0"
    steps: int = 200_000  # weeks of experience
    envs: int = 1  # side by side
    weeks: int = 2048  # of each, between updates
    epochs: int = 10  # passes over those weeks
    batch: int = 64
    learning_rate: float = 3e-4
    discount: float = 0.99
    smoothing: float = 0.95  # λ of generalised advantage estimation
    clip: float = 0.2  # on the change in an action's probability
    seed: int = 0


def network(rng: np.random.Generator, inputs: int, outputs: int, last_gain: float) -> list[Any]:
    """Two hidden layers of 64, with orthogonal weights."""
    layers = []
    for shape, gain in ((inputs, 64), 2**0.5), ((64, 64), 2**0.5), ((64, outputs), last_gain):
        left, _, right = np.linalg.svd(rng.standard_normal(shape), full_matrices=False)
        layers.append((np.float32(gain * left @ right), np.zeros(shape[1], np.float32)))
    return layers


def forward(layers: list[Any], values: Any) -> Any:
    for matrix, bias in layers[:-1]:
        values = jnp.tanh(values @ matrix + bias)
    return values @ layers[-1][0] + layers[-1][1]


def log_chance(weights: dict[str, Any], seen: Any, action: Any) -> Any:
    """Of an action under the Gaussian policy, but for a constant."""
    surprise = (action - forward(weights["actor"], seen)) * jnp.exp(-weights["log_noise"])
    return -(surprise**2 / 2 + weights["log_noise"]).sum(-1)


def play(env: Any, settings: Settings, weights: dict[str, Any], running: Any, keys: Any, noise: Any) -> Any:
    """A rollout. Returns where the environments stand, and a row of experience for each of their weeks."""

    def week(running: Any, chance: Any) -> Any:
        (seen, state), (keys, noise) = running, chance
        action = forward(weights["actor"], seen) + jnp.exp(weights["log_noise"]) * noise
        following, state, reward, _, truncated, info = jax.vmap(env.step)(keys, state, action)
        return (following, state), (seen, action, reward, info["final_observation"], truncated)

    def look_back(later: Any, week: Any) -> Any:
        error, truncated = week
        advantage = error + settings.discount * settings.smoothing * ~truncated * later
        return advantage, advantage

    running, (seen, action, reward, after, truncated) = jax.lax.scan(week, running, (keys, noise))
    # The river goes on after an episode, so its last state has a value too.
    value, next_value = forward(weights["critic"], jnp.stack([seen, after]))[..., 0]
    error = reward + settings.discount * next_value - value
    advantage = jax.lax.scan(look_back, jnp.zeros(settings.envs), (error, truncated), reverse=True)[1]
    rows = seen, action, log_chance(weights, seen, action), advantage, value + advantage
    return running, [each.reshape(-1, *each.shape[2:]) for each in rows]


def loss(weights: dict[str, Any], clip: float, seen: Any, action: Any, before: Any, advantage: Any, target: Any) -> Any:
    advantage = (advantage - advantage.mean()) / (advantage.std(ddof=1) + 1e-8)
    ratio = jnp.exp(log_chance(weights, seen, action) - before)
    gain = jnp.minimum(ratio * advantage, ratio.clip(1 - clip, 1 + clip) * advantage).mean()
    return ((forward(weights["critic"], seen)[:, 0] - target) ** 2).mean() / 2 - gain


def train(settings: Settings) -> Iterator[tuple[int, Callable[[Any], Any]]]:
    """After each update: the steps taken, and the mean action as a function of observations."""
    env, _ = make_gymnax(settings.task)
    rng, inputs, outputs = np.random.default_rng(settings.seed), len(env.observation_names), env.num_actions
    size = settings.envs * settings.weeks
    parts = {"actor": network(rng, inputs, outputs, 0.01), "critic": network(rng, inputs, 1, 1.0)}
    leaves, tree = jax.tree.flatten(parts | {"log_noise": np.zeros(outputs, np.float32)})

    def named(flat: Any) -> dict[str, Any]:
        """The weights are one vector, so that Adam is a few operations, and quick to compile."""
        ends = np.cumsum([leaf.size for leaf in leaves])
        return tree.unflatten(flat[end - x.size : end].reshape(x.shape) for x, end in zip(leaves, ends, strict=True))

    @jax.jit
    def update(learner: Any, running: Any, key: Any) -> Any:
        keys = jax.random.split(key, 3 + size)
        noise = jax.random.normal(keys[1], (settings.weeks, settings.envs, outputs))
        running, rows = play(env, settings, named(learner[0]), running, keys[3:].reshape(noise.shape[:2]), noise)

        def adam(learner: Any, some: Any) -> Any:
            flat, mean, square, count = learner
            slopes = jax.grad(loss)(named(flat), settings.clip, *(each[some] for each in rows))
            slope = jnp.concatenate([each.ravel() for each in jax.tree.leaves(slopes)])
            slope *= jnp.minimum(1, 0.5 / (jnp.linalg.norm(slope) + 1e-6))
            mean, square, count = 0.9 * mean + 0.1 * slope, 0.999 * square + 0.001 * slope**2, count + 1
            move = mean / (1 - 0.9**count) / (jnp.sqrt(square / (1 - 0.999**count)) + 1e-5)
            return (flat - settings.learning_rate * move, mean, square, count), None

        orders = jax.random.bits(keys[2], (settings.epochs, size)).argsort()
        return jax.lax.scan(adam, learner, orders.reshape(-1, settings.batch))[0], running, keys[0]

    @jax.jit
    def begin(seed: int) -> Any:
        keys = jax.random.split(jax.random.key(seed), 1 + settings.envs)
        return jax.vmap(env.reset)(keys[1:]), keys[0]

    flat = np.concatenate([leaf.ravel() for leaf in leaves])
    learner, (running, key) = (flat, 0 * flat, 0 * flat, np.float32(0)), begin(settings.seed)
    for done in range(1, max(settings.steps // size, 1) + 1):
        learner, running, key = update(learner, running, key)
        yield done * size, partial(forward, named(np.asarray(learner[0]))["actor"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--task", default=Settings.task, choices=[id for id in gym.registry if "Shaped-v" in id])
    parser.add_argument("--steps", type=int, default=Settings.steps)
    parser.add_argument("--seed", type=int, default=Settings.seed)
    parser.add_argument("--out", type=Path, help="write the agent as an ONNX model; needs the extra `onnx`")
    args = parser.parse_args()
    if "Unseen" in args.task:
        parser.error("The unseen dams only score. Train on HydroDamsShaped-v0, and evaluate the file of --out on them.")
    if args.out and args.out.exists():
        parser.error(f"{args.out} exists. Choose another --out.")
    *_, (_, actor) = train(Settings(task=args.task, steps=args.steps, seed=args.seed))
    print(hydro_gym.evaluate(actor, args.task, batched=True))
    if args.out:
        hydro_gym.export_onnx(actor, args.out, args.task, batched=True)
