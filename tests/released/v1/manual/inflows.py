import gymnasium as gym
import numpy as np
from hydro_gym.inflows import load_model

env = gym.make("hydro_gym:HydroCascade-v0", inflows="romaine-snowpack", forecast="psr")

model = load_model("romaine-snowpack")  # or fit_model(read_record(path), "snowpack")
inflows = model.sample_episodes(500, 10, np.random.default_rng(0))  # (episodes, years, 52), m³/s

from hydro_gym.forecast import make_forecast

psr = make_forecast("psr", model)
print(psr.errors(inflows, 4)[[0, 3]])  # 105.6 and 151.4

flat = inflows.reshape(500, -1)
for ahead in 1, 4:
    pairs = [(flat[:, w - ahead : -ahead : 52].ravel(), flat[:, w::52].ravel()) for w in range(52, 104)]
    print(np.sqrt(np.mean([y.var() * (1 - np.corrcoef(x, y)[0, 1] ** 2) for x, y in pairs])))  # 105.9, 152.6

mean, spread = psr.predict(psr.start(0)[None], np.array([0]), 52)  # a year ahead, having seen nothing
print((mean / model.weekly_mean).max())  # 1.21
