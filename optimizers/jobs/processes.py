"""This machine's cores as an executor that needs nothing installed."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")


def _follow() -> None:
    """In a worker: leave Ctrl-C to the command, and end with it however it ends."""

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()


class Processes(ProcessPoolExecutor):
    """Up to so many `workers`, each started when there is work for it. Leaving its `with` block stops them at once."""

    def __init__(self, workers: int) -> None:
        super().__init__(workers, multiprocessing.get_context("spawn"), _follow)
        self.workers = workers

    def submit(self, function: Callable[..., T], /, *arguments: Any, **keywords: Any) -> Future[T]:
        if not hasattr(signal, "pthread_sigmask"):
            return super().submit(function, *arguments, **keywords)
        before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])  # A worker that is starting inherits this.
        try:
            return super().submit(function, *arguments, **keywords)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)

    def __exit__(self, *_: object) -> None:
        for process in list(self._processes.values()):
            process.kill()
        self.shutdown(cancel_futures=True)
