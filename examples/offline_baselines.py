"""The table of docs/offline.md: cloning and IQL, three seeds each, on every small dataset and on the operators'.

python examples/offline_baselines.py --out runs/offline --data DIR        needs the extras `offline`, `rl` and `onnx`

Each finished run is kept in the folder, and is not run again.
"""

import argparse
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import behaviour_cloning
import iql
import numpy as np
import torch

import hydro_gym
from benchmarks.leaderboard.board import add, entry_folder
from benchmarks.output.pages import number
from hydro_gym.datasets.catalogue import DATASETS, OPERATORS
from hydro_gym.tasks import DAMS, STANDARD, UNSEEN_DAMS

LEARNERS = {"bc": behaviour_cloning, "iql": iql}
NAMES = [name for name in DATASETS if "-large-" not in name]
ENTERED_ON = {STANDARD: [STANDARD], DAMS: [DAMS, UNSEEN_DAMS]}
SUMMARIES = {"bc": "A network that copies the actions", "iql": "Implicit Q-learning, which copies the better actions"}
SEEDS = 3


def trained(learner: str, name: str, args: argparse.Namespace) -> list[Path]:
    """A file for each seed."""
    module, dataset = LEARNERS[learner], hydro_gym.datasets.load(name, args.data if name == OPERATORS else None)
    files = [args.out / name / f"{learner}-{args.steps}-{seed}.onnx" for seed in range(SEEDS)]
    for seed, file in enumerate(files):
        if not file.exists():
            print(f"Training {file}", file=sys.stderr, flush=True)
            actor = module.train(list(dataset), module.Settings(steps=args.steps, seed=seed))
            hydro_gym.export_onnx(actor, file, env=dataset.recover_environment())
    return files


def behaviour(name: str) -> Callable[[np.ndarray], np.ndarray]:
    """The policy that made a generated dataset, with its noise."""
    recipe, rng = DATASETS[name], np.random.default_rng(0)
    policy = hydro_gym.load_policy(recipe.behaviour, recipe.task)
    return lambda seen: rng.normal(policy(seen[:, : len(policy.observer.names)]), recipe.noise)


def rows(name: str, files: list[list[Path]], data: Path | None) -> Iterator[list[str]]:
    """`files` has those of each learner."""
    if name == OPERATORS:
        for dams in "train", "unseen":
            contests = [[hydro_gym.against_operators(file, dams, data=data) for file in own] for own in files]
            theirs = np.mean([dam.operators for dam in contests[0][0].dams])
            ours = ("; ".join(number(theirs + each.lead, 1) for each in own) for own in contests)
            yield [f"`dams/operators`, {dams}", number(theirs, 1), *ours]
    else:
        theirs = hydro_gym.evaluate(behaviour(name), DATASETS[name].task, forecast="psr", batched=True).score
        ours = ("; ".join(number(hydro_gym.evaluate(file).score, 0) for file in own) for own in files)
        yield [f"`{name.removeprefix('hydro/').removesuffix('-v0')}`", number(theirs, 0), *ours]


def enter(learner: str, name: str, files: list[Path], args: argparse.Namespace) -> None:
    entry = f"{learner}-{name.rpartition('/')[2].removesuffix('-v0')}"
    for task in ENTERED_ON.get(DATASETS[name].task, []):
        if not entry_folder(args.board, task, entry).exists():
            script = f"examples/{LEARNERS[learner].__name__}.py"
            notes = f"{SUMMARIES[learner]} in the dataset {name}. It is {script}, whose settings were chosen "
            notes += "in the simulator, on validation inflows."
            cost = f"{args.steps:,} gradient steps for each seed, on one core."
            add(args.board, entry, files, task, notes=notes, training_cost=cost, dataset=name, baseline=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, required=True, help="the folder for the policies")
    parser.add_argument("--data", type=Path, help="a folder of ResOpsUS files; without it, they are downloaded")
    parser.add_argument("--dataset", action="append", choices=NAMES, metavar="NAME", help="only this; may be repeated")
    parser.add_argument("--steps", type=int, default=iql.Settings.steps)
    parser.add_argument("--board", type=Path, help="add the entries that it lacks, on the standard task and the dams")
    args = parser.parse_args()
    torch.set_num_threads(1)
    print("| dataset | behaviour | cloning | IQL |\n|---|---:|---|---|")
    try:
        for name in args.dataset or NAMES:
            files = {learner: trained(learner, name, args) for learner in LEARNERS}
            for row in rows(name, list(files.values()), args.data):
                print(f"| {' | '.join(row)} |", flush=True)
            for learner in LEARNERS if args.board else ():
                enter(learner, name, files[learner], args)
    except hydro_gym.InputError as error:
        sys.exit(f"error: {error}")
