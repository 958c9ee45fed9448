"""Scoring an entry's training seeds side by side, each in a process of the referee's."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

from hydro_gym.base.cores import cores
from hydro_gym.episodes.forecast_columns import Sight
from hydro_gym.evaluation.protocol import Evaluation
from hydro_gym.referee import Limits, score_content
from hydro_gym.tasks import Seed, TaskLike


def score_seeds(
    contents: Sequence[bytes],
    names: Sequence[str],
    task: TaskLike | None,
    seed: Seed,
    limits: Limits,
    sight: Sight,
    progress: Callable[[float], None] = lambda _: None,
) -> list[Evaluation]:
    """In order, so that a refusal is always that of the first bad file. Seeds that have not begun are then dropped."""

    def score(content: bytes, name: str) -> Evaluation:
        return score_content(content, name, task, seed=seed, limits=limits, sight=sight)

    evaluations = []
    with ThreadPoolExecutor(cores()) as pool:
        for evaluation in pool.map(score, contents, names):
            evaluations.append(evaluation)
            progress(len(evaluations) / len(contents))
    return evaluations
