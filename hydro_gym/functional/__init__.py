"""Rivers and dams as pure functions, in JAX, torch or NumPy. Importing this loads neither JAX nor torch."""

from typing import Any

from hydro_gym.functional.backends import backend_named
from hydro_gym.functional.dam_simulator import DamSimulator, DamState
from hydro_gym.functional.simulator import Simulator, State
from hydro_gym.tasks import STANDARD, TASKS, task_id

__all__ = ["DamSimulator", "DamState", "Simulator", "State", "make_gymnax"]


def make_gymnax(id: str = STANDARD, **arguments: Any) -> tuple[Any, Any]:
    """A task, or its twin, as an environment in gymnax's calling convention. Returns it and its default parameters.

    `arguments` are those of `gym.make`, but for `render_mode`. The forecast may be `"psr"` or `"mean"`. It needs the
    extra `jax`, and not gymnax itself.

    | call                                   | returns                                                        |
    |----------------------------------------|----------------------------------------------------------------|
    | `env.reset(key, params)`               | `observation, state`                                           |
    | `env.step(key, state, action, params)` | `observation, state, reward, terminated, truncated, info`      |
    | `env.observation_space(params)`        | a box; likewise `env.action_space(params)`                     |
    | `params.replace(...)`                  | others: `max_steps_in_episode`, and `figures` as a dict        |

    A step that ends an episode begins the next, and leaves the last observation in `info["final_observation"]`.
    `env.simulator` is the `Simulator` inside, whose `with_figures` says what `figures` may hold.

    On the dams, each episode draws one of `env.dams`, and `info["dam_index"]` says which. They take no `figures`.
    """
    backend_named("jax")  # Says what to install, if it is missing.
    from hydro_gym.functional.gymnax_dams import GymnaxDams
    from hydro_gym.functional.gymnax_env import GymnaxEnv

    env = (GymnaxDams if TASKS[task_id(id)].dams else GymnaxEnv)(id, **arguments)
    return env, env.default_params
