import gymnasium as gym
import numpy as np

env = gym.make("hydro_gym:HydroCascade-v0", inflows=np.full((1, 52), 300))
env.reset()
_, reward, _, _, info = env.step([0, 0, 0])
assert np.allclose(reward, 136.555508) and np.allclose(info["river_flow"], 248.167514)
assert np.allclose(info["volumes"], [1076.991122, 385.108528, 1697.448638])
