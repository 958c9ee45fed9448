import gymnasium as gym

import hydro_gym

policy = hydro_gym.load_policy("linear-psr")
env = gym.make("hydro_gym:HydroCascade-v0", **policy.env_kwargs)
observation, info = env.reset(seed=0)
for week in range(52):
    observation, reward, terminated, truncated, info = env.step(policy(observation))
print(info["volumes"], info["river_flow"])

def mine(observation):
    fullness = observation[6:9]
    return [2.5, 2.5, 6] * (fullness - [0.6, 0.7, 0.87])


print(hydro_gym.evaluate(mine, "HydroCascade-v0", episodes=20))
print(hydro_gym.evaluate("champion", "HydroCascade-v0", episodes=20))
