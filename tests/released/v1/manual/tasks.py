import gymnasium as gym

import hydro_gym

policy = hydro_gym.load_policy("champion", task="HydroSingle-v0")
env = gym.make("HydroSingle-v0", **policy.env_kwargs)

result = hydro_gym.evaluate(policy, "HydroSingle-v0")
print(result.score, result.interval, result.normalised, result.energy, result.constraints)

import numpy as np

from hydro_gym import statistics

rng = np.random.default_rng(0)
rival = hydro_gym.evaluate("linear-psr", "HydroSingle-v0")
print(statistics.mean_interval(result.scores - rival.scores, rng))

# Over training seeds, each method is an array (seeds, episodes). Three shipped policies stand in for seeds here.
ours = np.array([hydro_gym.evaluate(name, "HydroSingle-v0").scores for name in ("champion", "ppo", "cma-psr")])
theirs = np.array([rival.scores])
print(statistics.interquartile_mean(ours), statistics.iqm_interval(ours, rng, minus=theirs))
print(statistics.probability_of_improvement(ours, theirs))

task = hydro_gym.make_task("single", "romaine-snowpack", water=0.9, episodes=200)
print(hydro_gym.evaluate(policy, task))
