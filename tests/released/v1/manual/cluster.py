from concurrent.futures import ThreadPoolExecutor

import hydro_gym
from optimizers import Problem, Store, settings_for, train

problem = Problem(hydro_gym.load_river(), hydro_gym.load_model(), seed=0, validation_episodes=5)
settings = settings_for("linear-psr", "quick", {"restarts": 4, "years": 10, "most_sweeps": 2})
with ThreadPoolExecutor(2) as pool, Store("search.resume", resume=True) as store:
    policy = train("linear-psr", problem, settings, executor=pool, store=store)
    policy.save("search.npz")

assert (policy.weights == train("linear-psr", problem, settings, threads=1).weights).all()
