import numpy as np

import hydro_gym
from optimizers.bound import upper_bound
from optimizers.schedule import best_schedule

river = hydro_gym.load_river()
inflows = hydro_gym.load_model().sample(2, np.random.default_rng(0))  # or a record

schedule = best_schedule(river, inflows)  # its actions (years, 52, reservoirs), and their run
assert schedule.score <= upper_bound(river, inflows)
