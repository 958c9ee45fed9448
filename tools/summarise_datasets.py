"""Store the summaries that datasets are checked against. A released dataset never changes: add a new -vN name.

python tools/summarise_datasets.py NAME... [--data DIR]
"""

import argparse
import json

from hydro_gym.base.files import write_file
from hydro_gym.datasets import DATASETS, summaries
from hydro_gym.datasets.loading import source_of

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="+", choices=list(DATASETS), metavar="NAME")
    parser.add_argument("--data", help="the folder of the dams' ResOpsUS files")
    args = parser.parse_args()
    found = summaries.stored()
    for name in args.names:
        tally = summaries.Tally()
        for episode in source_of(name, args.data).episodes:
            tally.add(episode)
        found[name] = {column: [float(f"{x:.9g}") for x in row] for column, row in tally.summary.items()}
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(found[name])}" for name in DATASETS if name in found)
    header = f'"format": "hydro-gym {summaries.WHAT}", "version": {summaries.VERSION}'
    write_file(summaries.FILE, f'{{{header}, "datasets": {{\n{lines}\n}}}}\n', overwrite=True)
