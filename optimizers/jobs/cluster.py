"""A Dask cluster as an executor that checks its workers, and fails with a message rather than waiting for ever."""

import logging
import pickle
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeVar

import hydro_gym
from hydro_gym.base.cores import cores
from hydro_gym.base.errors import InputError, whole_number

T = TypeVar("T")
LOOPBACK = "127.0.0.1"
PATIENCE = 8.0  # seconds for which a scheduler may be silent, or without workers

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


def _worker_entry(version: str) -> Callable[[bytes | None], tuple[str | None, Any]]:
    """What a worker runs: it gives what is wrong with the worker, or else the result of a pickled call.

    A closure travels by value, so this also runs where hydro-gym is absent, and the scheduler never needs it.
    """

    def enter(call: bytes | None) -> tuple[str | None, Any]:
        import importlib
        import pickle

        try:
            package = importlib.import_module("hydro_gym")
        except ImportError as error:
            return f"cannot import hydro-gym ({error}). Install hydro-gym {version} there", None
        if (found := getattr(package, "__version__", "of no version")) != version:
            return f"has hydro-gym {found}, and this is {version}. Install the same version on every machine", None
        importlib.import_module("hydro_gym_names").claim()  # The worker's folder may have its own `optimizers`.
        if call is None:
            return None, None
        function, arguments, keywords = pickle.loads(call)
        return None, function(*arguments, **keywords)

    return enter


class Cluster(Executor):
    """The workers of a `distributed.Client`. `local` and `connect` make the client too, and close it afterwards."""

    def __init__(self, client: Any, patience: float = PATIENCE) -> None:
        self.client, self.patience, self.address = client, patience, client.scheduler.address
        self._executor = client.get_executor(pure=False)
        self._enter = _worker_entry(hydro_gym.__version__)
        self._empty_since: float | None = None
        while not self.check():
            time.sleep(0.2)
        # A worker that is dying gives an error here, and one that joins later is checked with its first unit.
        for worker, (fault, _) in client.run(self._enter, None, on_error="ignore").items():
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
        """The number of workers. Raises once the scheduler is gone, or has had none for too long."""
        try:
            count = len(self.client.nthreads(callback_timeout=self.patience))
        except (OSError, AttributeError, RuntimeError, CancelledError):  # A client that has lost it has no `scheduler`.
            raise self._lost() from None
        self._empty_since = None if count else self._empty_since or time.monotonic()
        if self._empty_since and time.monotonic() - self._empty_since > self.patience:
            raise InputError(
                f"The scheduler at {self.address} has had no workers for {self.patience:g} s. "
                f"Start some, with `dask worker {self.address} --nthreads 1`."
            )
        return count

    def _lost(self) -> InputError:
        return InputError(f"The scheduler at {self.address} no longer answers. Check that it is running.")

    def submit(self, function: Callable[..., T], /, *arguments: Any, **keywords: Any) -> Future[T]:
        return self.submit_ranked(0, function, *arguments, **keywords)

    def submit_ranked(self, rank: int, function: Callable[..., T], /, *arguments: Any, **keywords: Any) -> Future[T]:
        """`submit`, where calls of a lower `rank` go first. The future fails with `InputError` if the cluster does."""
        if self.client.status != "running":
            raise self._lost()
        call = pickle.dumps((function, arguments, keywords))
        sent = self._executor.submit(self._enter, call, key=f"hydro_gym-{uuid.uuid4().hex}", priority=-rank)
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
                "Several workers died on the same unit. Give each more memory, and see their logs."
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
