"""How the time and the memory of reading a gauge file grow with its length."""

import tempfile
import time
import timeit
import tracemalloc
from pathlib import Path

import numpy as np

from hydro_gym.base.files import MEGABYTE
from hydro_gym.records import read_record


def measure() -> dict[str, float]:
    """Processor seconds and peak megabytes for a century of days and for ten. Ratios near 10 mean linear growth."""
    with tempfile.TemporaryDirectory() as folder:
        century = _cost(_write(Path(folder) / "century.csv", 100))
        millennium = _cost(_write(Path(folder) / "millennium.csv", 1000))
    return {
        "century_seconds": century[0],
        "century_megabytes": century[1],
        "ten_centuries_seconds": millennium[0],
        "ten_centuries_megabytes": millennium[1],
        "time_ratio": millennium[0] / century[0],
        "memory_ratio": millennium[1] / century[1],
    }


def _write(path: Path, years: int) -> Path:
    days = np.arange(f"{2020 - years}-01-01", "2020-01-01", dtype="datetime64[D]")
    flows = np.random.default_rng(0).lognormal(5, 1, len(days))
    path.write_text("date,flow (m3/s)\n" + "".join(map("{},{:.2f}\n".format, days, flows)), encoding="utf-8")
    return path


def _cost(path: Path) -> tuple[float, float]:
    # Tracing slows the reading, so the clock gets runs of its own.
    tracemalloc.start()
    try:
        read_record(path)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    runs = timeit.repeat(lambda: read_record(path), "gc.enable()", time.process_time, repeat=3, number=1)
    return min(runs), peak / MEGABYTE


def text(result: dict[str, float]) -> str:
    return (
        f"A century of days takes {result['century_seconds']:.2f} s and {result['century_megabytes']:.0f} MB. "
        f"Ten take {result['time_ratio']:.1f} times the time and {result['memory_ratio']:.1f} times the memory."
    )
