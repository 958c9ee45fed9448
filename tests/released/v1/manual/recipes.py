import gymnasium as gym
import numpy as np

import hydro_gym

ID = "hydro_gym:HydroCascade-v0"
envs = gym.make_vec(ID, num_envs=64, forecast="psr")
envs = gym.wrappers.vector.RecordEpisodeStatistics(gym.wrappers.vector.NormalizeReward(envs))
observations, info = envs.reset(seed=0)
observations, rewards, terminated, truncated, info = envs.step(envs.action_space.sample())

from hydro_gym.wrappers import DictObservation

envs = gym.make_vec(ID, num_envs=2, vectorization_mode="sync", wrappers=[DictObservation])

from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.vec_env import VecMonitor

from hydro_gym.sb3 import HydroVecEnv

envs = VecMonitor(HydroVecEnv(gym.make_vec(ID, num_envs=16, forecast="psr"), shaped=True))
model = PPO("MlpPolicy", envs, n_steps=16, n_epochs=1, seed=0).learn(256)

inflows = hydro_gym.load_model().sample(2, np.random.default_rng(1))
run = hydro_gym.simulate(lambda seen: model.predict(seen, deterministic=True)[0], inflows, forecast="psr")
print(run.scores)  # GWh a year, on the true reward

from stable_baselines3.common.env_util import make_vec_env

from hydro_gym.wrappers import DiscreteActions, ShapedReward

SAC("MlpPolicy", make_vec_env(ID, wrapper_class=ShapedReward), buffer_size=1000, seed=0).learn(110)
envs = make_vec_env(ID, wrapper_class=lambda env: DiscreteActions(ShapedReward(env), levels=5))
DQN("MlpPolicy", envs, buffer_size=1000, seed=0).learn(110)

from hydro_gym.wrappers import EnergyReward

env = EnergyReward(gym.make(ID))
env.reset(seed=0)
observation, energy, terminated, truncated, info = env.step([-1, -1, -1])
print(energy, info["cost"])

from mo_gymnasium.wrappers import LinearReward

from hydro_gym.wrappers import VectorReward

env = LinearReward(VectorReward(gym.make(ID)), weight=np.array([1.0, 2.0, 1.0, 0.5]))
env.reset(seed=0)
print(env.step([-1, -1, -1])[-1]["vector_reward"])
