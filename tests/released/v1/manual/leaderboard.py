import gymnasium as gym
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import hydro_gym
from hydro_gym.sb3 import HydroVecEnv

envs = VecNormalize(HydroVecEnv(gym.make_vec("HydroSingle-v0", num_envs=8, forecast="psr")))
model = PPO("MlpPolicy", envs, n_steps=64, seed=0).learn(512)  # far too few to be good
hydro_gym.export_onnx(model, "ppo.onnx", "HydroSingle-v0")

from hydro_gym.referee import Limits, Refused, score_file

task = hydro_gym.make_task("single", water=1.1, episodes=100)
for path in "ppo.onnx", "absent.npz":
    try:
        print(score_file(path, task, seed="known to the teacher alone", limits=Limits(seconds=60)))
    except Refused as reason:
        print(reason)
