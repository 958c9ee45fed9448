import gymnasium as gym
import hydro_gym

policy = hydro_gym.load_policy("champion")
env = gym.make("hydro_gym:HydroCascade-v0", **policy.env_kwargs)  # or gym.make_vec(..., num_envs=4096)
observation, info = env.reset(seed=0)
truncated = False
while not truncated:  # ten years, a week at a time
    observation, reward, terminated, truncated, info = env.step(policy(observation))
print(hydro_gym.evaluate(policy, "HydroCascade-v0", episodes=100))
