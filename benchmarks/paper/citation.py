"""What a paper cites, so that its figures can be made again."""

import hydro_gym
from benchmarks.output.text import table
from hydro_gym.tasks import PROTOCOL, TASKS, Task


def release() -> str:
    return f"hydro-gym {hydro_gym.__version__}, protocol {PROTOCOL}"


def versions(tasks: list[Task]) -> str:
    rows = [[task.id, f"{task.episodes:,}", TASKS[task.id].checksum] for task in tasks]
    return f"Cite {release()}, and these tasks:\n" + table(
        [["task", "episodes", "checksum of the test inflows"], *rows]
    )


def as_bibtex(tasks: list[Task]) -> str:
    """The two works of CITATION.cff."""
    return f"""@misc{{hydro-gym,
  author = {{{{The hydro-gym developers}}}},
  title = {{{{hydro-gym}}: a reinforcement-learning benchmark for hydropower}},
  note = {{Version {hydro_gym.__version__}, protocol {PROTOCOL}. Tasks: {", ".join(task.id for task in tasks)}}},
}}

@inproceedings{{grinberg2014optimizing,
  author = {{Grinberg, Yuri and Precup, Doina and Gendreau, Michel}},
  title = {{Optimizing Energy Production Using Policy Search and Predictive State Representations}},
  booktitle = {{Advances in Neural Information Processing Systems 27}},
  year = {{2014}},
}}
"""
