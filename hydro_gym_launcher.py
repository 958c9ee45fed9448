"""Start the `hydro-gym` command, even where the user's own `benchmarks` or `optimizers` is on the path."""

import hydro_gym_names


def main() -> None:
    hydro_gym_names.claim()
    from benchmarks.cli import main as run

    run()
