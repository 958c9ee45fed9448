"""Progress and remarks for a person. All of it goes to standard error, so that standard output stays the result."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

_QUIET_SECONDS = 30  # between the lines of progress in a log


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


@contextmanager
def bar(label: str) -> Iterator[Callable[[float], None]]:
    """Gives a function that takes the share done. A terminal gets a bar, and a log an occasional line."""
    console = Console(stderr=True)
    if console.is_terminal:
        columns = (
            TextColumn("{task.description:<16}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TimeElapsedColumn(),
        )
        with Progress(*columns, console=console, refresh_per_second=4, redirect_stdout=False) as progress:
            task = progress.add_task(label, total=1)
            yield lambda share: progress.update(task, completed=min(share, 0.99))
            progress.update(task, completed=1)
        return

    began = last = time.monotonic()

    def report(share: float) -> None:
        nonlocal last
        if time.monotonic() - last > _QUIET_SECONDS:
            last = time.monotonic()
            say(f"{label}: {share:.0%}")

    yield report
    say(f"{label}: done in {time.monotonic() - began:.0f} s")
