import gymnasium as gym

import hydro_gym
import optimizers

river = hydro_gym.load_river("single")  # or "mine.toml"
model = hydro_gym.load_model().scaled(river.mean_inflow / 293.257)  # or fit_model(read_record("mine.csv"))
policy = optimizers.train("rule", optimizers.Problem(river, model))
env = gym.make("hydro_gym:HydroCascade-v0", inflows=model, **policy.env_kwargs)
print(policy, env.unwrapped.observation_names, sep="\n")
