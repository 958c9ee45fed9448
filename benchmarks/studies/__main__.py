"""The side studies in the manual."""

import argparse
import json
import sys
from pathlib import Path

import numpy as np

from benchmarks.cli.options import check_apart
from benchmarks.studies import brazil, claim, dams, standard_task, storage
from hydro_gym.base.errors import InputError


def numbers(text: str) -> np.ndarray:
    return np.array(text.split(","), float)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m benchmarks.studies", description=__doc__)
    studies = parser.add_subparsers(dest="study", required=True)
    studies.add_parser("ablation", help="the paper's linear policy, with each of its ideas taken away")
    studies.add_parser("grid", help="sdp on coarser grids than the shipped one's")
    studies.add_parser("race", help="the time in which champion passes the shipped ppo, beside a tenth of ppo's")
    order = studies.add_parser("claim", help="where the paper's policy search beats its dynamic programme")
    order.add_argument("--out", type=Path, required=True, metavar="FILE", help="a PNG to write")
    order.add_argument("--overwrite", action="store_true")
    variety = studies.add_parser("dams", help="the lead on the unseen dams, by the number of dams trained on")
    variety.add_argument("--data", type=Path, metavar="DIR", help="ResOpsUS's files; by default, they are downloaded")
    variety.add_argument("--out", type=Path, required=True, metavar="FILE", help="a PNG to write")
    variety.add_argument("--overwrite", action="store_true")
    lake = studies.add_parser("storage", help="a lake under a shipped policy, beside its measured storage")
    for flag, about in {"--record": "the inflows", "--measured": "the lake's CSV", "--out": "a PNG to write"}.items():
        lake.add_argument(flag, type=Path, required=True, metavar="FILE", help=about)
    lake.add_argument("--lake", required=True, help="its name in the river")
    lake.add_argument("--task", action="append", required=True, metavar="ID", help="may be repeated")
    lake.add_argument("--prices", type=Path, metavar="FILE", help="for a task with a random price")
    lake.add_argument("--policy", default="champion")
    lake.add_argument("--overwrite", action="store_true")
    grid = studies.add_parser("brazil", help="SDDP's solver on a published problem")
    grid.add_argument("--data", type=Path, required=True, metavar="DIR")
    grid.add_argument("--first-inflows", type=numbers, required=True, metavar="A,B,C,D")
    grid.add_argument("--stages", type=int, default=3)
    grid.add_argument("--passes", type=int, default=500, help="at most")
    grid.add_argument("--json", action="store_true")
    return parser


def main(arguments: list[str] | None = None) -> None:
    given = _parser().parse_args(arguments)
    if given.study == "brazil":
        found = brazil.least_cost(given.data, given.first_inflows, given.stages, given.passes)
        text = f"The expected cost is at least {found['bound']:,.0f}, after {found['passes']} passes."
        print(json.dumps(found) if given.json else text)
    elif given.study == "storage":
        files = given.record, given.prices, given.measured, given.out
        check_apart([given.out], files[:-1])
        print(storage.study(given.task, given.policy, given.lake, *files, given.overwrite))
    elif given.study == "claim":
        print(claim.study(given.out, given.overwrite))
    elif given.study == "dams":
        print(dams.study(given.data, given.out, given.overwrite))
    elif given.study == "race":
        print(standard_task.race())
    else:
        standard_task.print_table(getattr(standard_task, given.study))


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
