import gymnasium as gym
import numpy as np

import hydro_gym

ID = "hydro_gym:HydroCascade-v0"
env = gym.make(ID)
observation, info = env.reset(seed=0)
observation, reward, terminated, truncated, info = env.step([0, 0, 0])
print(env.unwrapped.decode(observation))  # the week, the volumes in hm³, the flows in m³/s

env.reset(options={"week": 40, "volumes": [900, 300, 1500]})
env.reset(seed=1, options={"volumes": "random"})  # uniform, from dead storage to full

inflows = hydro_gym.load_model().sample(5, np.random.default_rng(0))  # (5, 52); a record's path works too
replay = gym.make(ID, inflows=inflows, years=2)
replay.reset(options={"year": 3})  # on a record, a calendar year such as 1974

env.reset(seed=0)
snapshot = env.unwrapped.snapshot()
for opening in -0.5, 0, 0.5:
    env.unwrapped.restore(snapshot)
    print(opening, sum(env.step([opening] * 3)[1] for _ in range(8)))

from hydro_gym.wrappers import PSRForecast

env = PSRForecast(gym.make(ID), horizon=4, spread=True)
env = gym.make(ID, forecast="psr", forecast_horizon=4, forecast_spread=True)  # the same
observation, _ = env.reset(seed=0, options={"week": 18})
expected, spread = env.unwrapped.decode(observation).forecast.reshape(2, 4)  # m³/s

from hydro_gym.wrappers import DictObservation, EnergyReward, FlowActions

env = EnergyReward(FlowActions(DictObservation(PSRForecast(gym.make(ID)))))
env.reset(seed=0)
observation, energy, _, _, info = env.step([150, 180, 220])
print(observation["volume_R2"], observation["forecast_1"], energy, info["cost"])

from hydro_gym.render import describe_river, draw_river

env = gym.make(ID, render_mode="ansi")
env.reset(seed=0)
env.step([0, 0, 0])
print(env.render())

river = hydro_gym.load_river("branched")
print(describe_river(river))
draw_river(river).save("branched.png")

run = hydro_gym.simulate(hydro_gym.load_policy("rule"), inflows)
table = run.table()  # a dict of columns: pandas.DataFrame(table)
print(run.scores, table["river_flow_m3s"][table["week"] == 44])

envs = gym.make_vec(ID, num_envs=256, forecast="psr", years=1, autoreset_mode="Disabled")
observations, info = envs.reset(seed=0, options={"volumes": "random"})
for _ in range(100):
    observations, rewards, _, truncated, info = envs.step(np.zeros((256, 3)))
    if truncated.any():
        observations, info = envs.reset(options={"reset_mask": truncated, "volumes": "random"})
