"""This clone's speed over an earlier one's, in one run, both natively and compiled for AVX2 alone.

git worktree add ../earlier COMMIT
python -m benchmarks.speed.against ../earlier [--compare]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from benchmarks.output.text import table
from benchmarks.speed.startup import FIRST_STEP
from benchmarks.speed.timing import Contender, interleave, spread, spread_text

HERE = Path(__file__).parents[2]
PROCESSORS = {"native": {}, "AVX2": {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}}
WARM = {
    "rollout": "rollout(hydro_gym.load_river(), repeats=4)",
    "4,096 environments": "vector(gym.make_vec(OURS, 4096))",
    "with the forecast": "vector(gym.make_vec(OURS, 4096, forecast='psr'))",
}
_VECTOR_STEP = FIRST_STEP.replace("make({!r})", "make_vec('hydro_gym:HydroCascade-v0', 64, forecast='psr')")
FRESH = {  # in a new process, with or without the cache of kernels
    "first step, cold cache": (FIRST_STEP.format("hydro_gym:HydroCascade-v0"), False),
    "of 64 with the forecast": (_VECTOR_STEP, False),
    "the same, warm cache": (_VECTOR_STEP, True),
}
_SERVE = """
import sys, gymnasium as gym, hydro_gym
from benchmarks.speed.steps import OURS, rollout, vector
run = {}
for _ in sys.stdin:
    print(run(), flush=True)
"""
_COMPARE = "import hydro_gym_launcher; hydro_gym_launcher.main()"


def _python(clone: Path, settings: dict[str, str], *arguments: str) -> "partial[subprocess.Popen[str]]":
    environment = {**os.environ, **settings, "PYTHONPATH": str(clone)}
    return partial(subprocess.Popen, [sys.executable, "-c", *arguments], cwd=clone, env=environment, text=True)


@contextmanager
def _warm(clone: Path, settings: dict[str, str], contender: str) -> Iterator[Contender]:
    """A process that stays, and does its piece of work whenever it is asked."""
    with _python(clone, settings, _SERVE.format(contender))(stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:

        def run() -> int:
            assert process.stdin and process.stdout
            print(file=process.stdin, flush=True)
            return int(process.stdout.readline() or sys.exit(f"{clone} could not run {contender}."))

        yield run


def _fresh(clone: Path, settings: dict[str, str], program: str, cached: bool) -> int:
    with tempfile.TemporaryDirectory() as empty:
        if _python(clone, settings if cached else {**settings, "NUMBA_CACHE_DIR": empty}, program)().wait():
            sys.exit(f"{clone} could not take a first step.")
    return 1


def _compare_seconds(clone: Path, *options: str) -> float:
    """Its progress and its table go to standard error."""
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        if _python(clone, {}, _COMPARE, "compare", "--out", folder, *options)(stdout=sys.stderr).wait():
            sys.exit(f"{clone} could not run compare.")
        return time.perf_counter() - began


def ratios(earlier: Path, settings: dict[str, str], rounds: int) -> Iterator[tuple[str, list[str]]]:
    """Each contender's name, and the median and quartiles of this clone's speed over the earlier one's."""
    clones = {"here": HERE, "earlier": earlier}
    for name in *WARM, *FRESH:
        with ExitStack() as stack:
            if name in WARM:
                both = {key: stack.enter_context(_warm(clone, settings, WARM[name])) for key, clone in clones.items()}
            else:
                both = {key: partial(_fresh, clone, settings, *FRESH[name]) for key, clone in clones.items()}
            rates = interleave(both, rounds if name in WARM else -(-rounds // 5))
        yield name, spread_text(spread(rates["here"] / rates["earlier"]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("earlier", type=Path, metavar="DIR", help="a clone of the commit to measure against")
    parser.add_argument("--rounds", type=int, default=15, help="timings of each; a fifth as many of a first step")
    parser.add_argument("--compare", action="store_true", help="time `hydro-gym compare` in each instead, once")
    given = parser.parse_args()
    earlier = given.earlier.resolve()
    if not (earlier / "benchmarks" / "speed" / "steps.py").is_file() or given.rounds < 1:
        parser.error("DIR must be the root of a clone of hydro-gym, and --rounds at least 1")
    if given.compare:
        for clone in HERE, earlier:  # A small run first fills the cache of kernels.
            _compare_seconds(clone, "--river", "single", "--methods", "linear-psr,dp,champion")
        here, before = _compare_seconds(HERE), _compare_seconds(earlier)
        return print(f"compare took {here:.0f} s, against {before:.0f} s: {here / before:.2f} of the time.")
    if hasattr(os, "sched_setaffinity"):  # Virtual cores differ in speed, so both clones get the same one.
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    rows = [["speed over the earlier clone's", "compiled for", "median", "quartiles"]]
    for processor, settings in PROCESSORS.items():
        rows += [[name, processor, *cells] for name, cells in ratios(earlier, settings, given.rounds)]
    print(table(rows, left=2))


if __name__ == "__main__":
    main()
