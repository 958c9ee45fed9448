"""Start the `hydro-gym` command, even where the user's own `benchmarks` or `optimizers` is on the path."""

import sys
from pathlib import Path


def main() -> None:
    ours = str(Path(__file__).parent)
    sys.path.insert(0, ours)
    # Once these two are loaded, the path can go back to the user's order.
    import benchmarks  # noqa: F401
    import optimizers  # noqa: F401

    sys.path.remove(ours)
    from benchmarks.cli import main as run

    run()
