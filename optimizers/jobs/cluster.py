"""A Dask cluster as an executor that checks its workers, and fails with a message rather than waiting for ever."""

import inspect
import logging
import pickle
import sysconfig
import tempfile
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

import hydro_gym
from hydro_gym.base.cores import cores
from hydro_gym.base.errors import InputError, InputWarning, whole_number
from optimizers.jobs import worker_entry

T = TypeVar("T")
LOOPBACK = "127.0.0.1"
PYTHON = sysconfig.get_python_version()
PATIENCE = 8.0  # seconds for which a scheduler may be silent or without workers, and a worker paused

_LOCAL_SETTINGS = {
    "distributed.scheduler.worker-saturation": 1.0,  # No unit waits behind a long one while a worker is idle.
    "distributed.worker.profile.enabled": False,
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,  # It would slow every large array.
}
# A terminal sends Ctrl-C to the workers too. They leave it to the command, which then closes them.
_LEAVE_CTRL_C = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"


def _distributed() -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError(
            '--workers and --scheduler need Dask. Install the extra: pip install ".[cluster]" in the clone.'
        ) from None
    return distributed


def _entry(call: bytes | None) -> Callable[[], tuple[str | None, Any]]:
    """`worker_entry.enter` for that call, as an object that any Python unpickles, the scheduler's too."""
    names = {"source": inspect.getsource(worker_entry), "given": (PYTHON, hydro_gym.__version__, call)}
    return partial(eval, "exec(source, globals()) or enter(*given)", names)


class Cluster(Executor):
    """The workers of a `distributed.Client`. `local` and `connect` make the client too, and close it afterwards."""

    def __init__(self, client: Any, patience: float = PATIENCE) -> None:
        self.client, self.patience, self.address = client, patience, client.scheduler.address
        self._executor = client.get_executor(pure=False)
        self._signs: dict[str, tuple[Any, float]] = {}  # each worker's last sign of life, and when that changed
        self._silent: set[str] = set()
        self._empty_since: float | None = None
        while not self.check():
            time.sleep(0.2)
        # A worker that is dying gives an error here. One that is slow, or joins later, is checked with its first unit.
        with suppress(TimeoutError):
            answers = client.sync(client.run, _entry(None), on_error="ignore", callback_timeout=patience)
            for worker, (fault, _) in answers.items():
                if fault:
                    raise InputError(f"The worker {worker} {fault}.")

    @classmethod
    @contextmanager
    def local(cls, workers: int) -> Iterator["Cluster"]:
        """`workers` processes of one thread on this machine, at most one a core, on the loopback address only."""
        count, distributed = min(whole_number("workers", workers, 1, 100_000), cores()), _distributed()
        import dask

        with ExitStack() as stack:
            scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="hydro-gym-", ignore_cleanup_errors=True))
            stack.enter_context(dask.config.set({**_LOCAL_SETTINGS, "temporary-directory": scratch}))
            stack.enter_context(_quiet())
            cluster = distributed.LocalCluster(
                n_workers=count,
                threads_per_worker=1,
                host=LOOPBACK,
                dashboard_address=f"{LOOPBACK}:0",  # Dask serves its health pages here even without a dashboard.
                scheduler_kwargs={"dashboard": False},
                memory_limit=0,  # A worker that Dask paused for its memory would never go on.
                preload=[_LEAVE_CTRL_C],
                silence_logs=logging.CRITICAL + 1,
            )
            stack.enter_context(cluster)
            client = stack.enter_context(distributed.Client(cluster, set_as_default=False))
            yield cls(client, patience=60)  # A worker that dies is started again, which takes a while.

    @classmethod
    @contextmanager
    def connect(cls, address: str, patience: float = PATIENCE) -> Iterator["Cluster"]:
        """The cluster of the scheduler at `address`, such as "tcp://127.0.0.1:8786"."""
        distributed = _distributed()
        example = f"Give it as `dask scheduler` prints it, such as tcp://{LOOPBACK}:8786."
        try:
            host, port = distributed.comm.get_address_host_port(address)
        except (ValueError, NotImplementedError):
            host, port = "", 0
        if not (host and 0 < port < 65536):
            raise InputError(f"{address!r} is not a scheduler's address. {example}")

        class Client(distributed.Client):  # type: ignore[name-defined]
            def start(self, **options: Any) -> None:
                """Dask's own timeout does not cover a port that accepts a connection and then says nothing."""
                try:
                    super().start(callback_timeout=patience, **options)
                except BaseException:
                    _close(self)
                    raise

        with _quiet():
            try:
                client = Client(address, timeout=patience, set_as_default=False)
            except Exception as error:  # What answers may be anything, and so may the error.
                cause = "" if isinstance(error, OSError) else f" ({type(error).__name__}: {error})"
                raise InputError(
                    f"No Dask scheduler answered at {address} within {patience:g} s{cause}. Check that it is running, "
                    f"and the address. {example}"
                ) from None
            try:
                yield cls(client, patience)
            finally:
                _close(client)

    def check(self) -> int:
        """The number of workers. Raises once the scheduler is gone, or workers are absent or paused for too long."""
        try:
            workers = self.client.sync(self.client.scheduler.identity, callback_timeout=self.patience)["workers"]
        except (OSError, AttributeError, RuntimeError, CancelledError):  # A client that has lost it has no `scheduler`.
            raise self._lost() from None
        self._watch(workers)
        count = len(workers)
        self._empty_since = None if count else self._empty_since or time.monotonic()
        if self._empty_since and time.monotonic() - self._empty_since > self.patience:
            raise InputError(
                f"The scheduler at {self.address} has had no workers for {self.patience:g} s. "
                f"Start some, with `dask worker {self.address} --nthreads 1`."
            )
        return count

    def _watch(self, workers: dict[str, Any]) -> None:
        """Dask waits for ever for a worker that it has paused, and for minutes for one that has fallen silent."""
        now, none_running = time.monotonic(), all(each["status"] == "paused" for each in workers.values())
        for address, worker in workers.items():
            tasks = worker["metrics"].get("task_counts", {})
            # A paused worker finishes its unit, and may then have the memory to go on.
            paused = worker["status"] == "paused" and not tasks.get("executing")
            sign = "paused" if paused and (none_running or tasks.get("ready")) else worker["last_seen"]
            if address not in self._signs or self._signs[address][0] != sign:
                self._signs[address] = sign, now
            elif now - self._signs[address][1] <= self.patience:
                continue
            elif sign == "paused":
                raise InputError(
                    f"Dask has paused the worker {address} for {self.patience:g} s, as it does near a worker's memory "
                    "limit. Start the workers again with a higher --memory-limit."
                )
            elif address not in self._silent:
                self._silent.add(address)
                message = f"The worker {address} has fallen silent. Its units wait until it answers or Dask drops it."
                warnings.warn(message, InputWarning, stacklevel=2)

    def _lost(self) -> InputError:
        return InputError(f"The scheduler at {self.address} no longer answers. Check that it is running.")

    def submit(self, function: Callable[..., T], /, *arguments: Any, **keywords: Any) -> Future[T]:
        return self.submit_ranked(0, function, *arguments, **keywords)

    def submit_ranked(self, rank: int, function: Callable[..., T], /, *arguments: Any, **keywords: Any) -> Future[T]:
        """`submit`, where calls of a lower `rank` go first. The future fails with `InputError` if the cluster does."""
        if self.client.status != "running":
            raise self._lost()
        call = pickle.dumps((function, arguments, keywords))
        sent = self._executor.submit(_entry(call), key=f"hydro_gym-{uuid.uuid4().hex}", priority=-rank)
        future: Future[T] = Future()

        def relay(_: object) -> None:
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(self._unwrap(sent))
                except BaseException as error:
                    future.set_exception(error)

        future.add_done_callback(lambda _: sent.cancel())
        sent.add_done_callback(relay)
        return future

    def _unwrap(self, sent: Future[tuple[str | None, T]]) -> T:
        try:
            fault, result = sent.result()
        except _distributed().KilledWorker:
            raise InputError(
                "Several workers died on the same unit. Their logs say why; the usual cause is too little memory."
            ) from None
        except CancelledError:
            raise self._lost() from None
        if fault:
            raise InputError(f"A worker {fault}.")
        return result


def _close(client: Any) -> None:
    with suppress(OSError):  # A scheduler that is silent does not say goodbye.
        client.close(timeout=2)


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs, with tracebacks, the faults that it recovers from or that this module reports."""
    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado.application")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
