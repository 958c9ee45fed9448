"""Real Dask schedulers and workers, each a process on the loopback address."""

import asyncio
import os
import pickle
import signal
import socket

import pytest

import hydro_gym
from hydro_gym.base.errors import InputError, InputWarning
from optimizers import Cluster, Problem, Store, train
from optimizers.jobs import cluster as clusters
from optimizers.jobs import work
from tests.optimizers import tiny
from tests.optimizers.tiny import bits
from tests.processes import LIMIT, LOOPBACK, Processes, wait_for

pytest.importorskip("distributed")
pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs process groups")


@pytest.fixture(scope="module")
def processes(tmp_path_factory):
    with Processes(tmp_path_factory.mktemp("cluster")) as started:
        yield started


@pytest.fixture(scope="module")
def shared_scheduler(processes):
    return processes.scheduler()


@pytest.fixture
def scheduler(processes, shared_scheduler):
    """Without workers: those of each test end with it."""
    import distributed

    before = len(processes.started)
    yield shared_scheduler
    for process in processes.started[before:]:
        process.kill()
        process.wait()
    with distributed.Client(shared_scheduler.address, timeout=LIMIT, set_as_default=False) as client:
        wait_for(lambda: not client.nthreads())


def test_a_worker_killed_midway_changes_nothing(processes, scheduler, tmp_path, monkeypatch):
    for name in "optimizers", "benchmarks":  # The surviving worker's folder has folders of these names.
        (tmp_path / name).mkdir()
        (tmp_path / name / "mine.py").touch()
    doomed, _ = processes.worker(scheduler), processes.worker(scheduler, cwd=tmp_path)
    search, killed_at = ("linear-psr", tiny.problem(), tiny.settings("linear-psr", restarts=12, years=20)), []

    def kill_one(share):
        if not killed_at and all(cluster.client.processing().values()):
            doomed.kill()
            killed_at.append(share)

    with Cluster.connect(scheduler.address, LIMIT) as cluster:
        assert bits(train(*search, executor=cluster, progress=kill_one)) == bits(train(*search, threads=1))
        assert 0 < killed_at[0] < 1
        assert cluster.check() == 1

        # Checkpoints come back to the caller, and go out again.
        monkeypatch.setattr(work, "LEG_SECONDS", 0)
        training = "champion", tiny.problem(), tiny.settings("champion")
        with tiny.StoppingStore(tmp_path / "saved") as store:
            assert bits(train(*training, executor=cluster, store=store)) == bits(train(*training))
        assert [kind for kind, _ in store.saved] == ["checkpoint"] * 12 + ["unit"]

        with pytest.raises(ZeroDivisionError):
            cluster.submit(divmod, 1, 0).result(LIMIT)


def test_a_cluster_that_loses_its_last_worker_stops_the_run_and_keeps_its_units(processes, scheduler, tmp_path):
    worker = processes.worker(scheduler)

    def kill(share):
        cluster.patience = 2
        worker.kill()

    with Cluster.connect(scheduler.address, LIMIT) as cluster, pytest.raises(InputError, match="has had no workers"):
        settings = tiny.settings("linear", restarts=50)
        train("linear", tiny.problem(), settings, executor=cluster, store=Store(tmp_path), progress=kill)
    assert 0 < Store(tmp_path, resume=True).count("unit") < 50


def test_a_cluster_without_workers_is_refused(scheduler):
    with pytest.raises(InputError, match=r"no workers.*dask worker"), Cluster.connect(scheduler.address, 2):
        pass


@pytest.mark.parametrize(
    ("file", "python", "fault"),
    [
        ("hydro_gym.py", clusters.PYTHON, rf"has hydro-gym 0\.1\.0, and this is {hydro_gym.__version__}"),
        ("optimizers.py", clusters.PYTHON, "has a package optimizers that hides"),
        ("unrelated.py", "3.99", rf"runs Python {clusters.PYTHON}, and this is Python 3\.99"),
    ],
    ids=["another release", "hidden", "another Python"],
)
def test_a_wrong_worker_is_named_at_once_or_when_it_joins(
    file, python, fault, processes, scheduler, tmp_path, monkeypatch
):
    import distributed

    (tmp_path / file).write_text('__version__ = "0.1.0"')
    monkeypatch.setattr(clusters, "PYTHON", python)
    processes.worker(scheduler, cwd=tmp_path)
    with pytest.raises(InputError, match=rf"The worker tcp://.* {fault}"), Cluster.connect(scheduler.address, LIMIT):
        pass
    with distributed.Client(scheduler.address, timeout=LIMIT, set_as_default=False) as client:
        client.run = lambda *_, **__: asyncio.sleep(0, {})  # as if it had joined after the first check
        with pytest.raises(InputError, match=fault):
            train("rule", tiny.problem(), executor=Cluster(client, LIMIT))


def test_no_bytecode_goes_to_a_worker_before_its_python_is_known():
    assert pickle.loads(pickle.dumps(clusters._entry(None)))() == (None, None)  # Plain pickle refuses code.


def test_a_paused_worker_stops_the_run(processes, scheduler, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE", "0.001")
    worker = processes.worker(scheduler, "--memory-limit", "2GB")
    wait_for(lambda: "Pausing worker" in worker.log.read_text())
    with pytest.raises(InputError, match=r"paused the worker tcp://.*--memory-limit"):  # noqa: SIM117
        with Cluster.connect(scheduler.address, 2) as cluster:
            train("rule", tiny.problem(), executor=cluster)


def test_a_frozen_worker_is_told_of_and_the_run_goes_on_when_it_does(processes, scheduler):
    worker = processes.worker(scheduler)
    worker.send_signal(signal.SIGSTOP)
    with Cluster.connect(scheduler.address, 2) as cluster:
        with pytest.warns(InputWarning, match=r"The worker tcp://.* has fallen silent") as said:
            wait_for(lambda: cluster.check() and len(said))
        worker.send_signal(signal.SIGCONT)
        assert cluster.submit(abs, -1).result(LIMIT) == 1


@pytest.mark.parametrize("fate", ["SIGKILL", "SIGSTOP"])
def test_a_scheduler_that_dies_or_freezes_stops_the_run(fate, tmp_path):
    def strike(share):
        cluster.patience = 1
        scheduler.send_signal(getattr(signal, fate))

    with Processes(tmp_path) as processes:
        scheduler = processes.scheduler()
        processes.worker(scheduler)
        with pytest.raises(InputError, match="no longer answers"), Cluster.connect(scheduler.address) as cluster:
            train("linear", tiny.problem(), tiny.settings("linear", restarts=50), executor=cluster, progress=strike)


@pytest.mark.parametrize("listening", [False, True], ids=["closed", "silent"])
def test_an_unreachable_scheduler_is_refused(listening):
    with socket.socket() as port:
        port.bind((LOOPBACK, 0))
        if listening:
            port.listen()
        address = f"tcp://{LOOPBACK}:{port.getsockname()[1]}"
        with pytest.raises(InputError, match=f"No Dask scheduler answered at {address}"), Cluster.connect(address, 0.5):
            pass


@pytest.mark.parametrize("address", ["", LOOPBACK, f"{LOOPBACK}:99999", f"{LOOPBACK}:port", f"smoke://{LOOPBACK}:1"])
def test_a_malformed_address_is_refused(address):
    with pytest.raises(InputError, match="not a scheduler's address"), Cluster.connect(address):
        pass


def test_local_workers_keep_to_loopback_and_stop_cleanly_on_ctrl_c(tmp_path):
    changes = {"restarts": 24, "years": 20, "most_sweeps": 1}
    command = ["train", "linear", "--out", "p.npz", *(f"--set={key}={value}" for key, value in changes.items())]
    with Processes(tmp_path) as processes:
        first = processes.start("hydro-gym", *command, "--workers", 2)
        wait_for(lambda: list(tmp_path.glob("p.npz.resume/*.unit.npz")) or first.poll() is not None)
        os.killpg(first.pid, signal.SIGINT)  # as a terminal does
        assert first.wait(LIMIT) == 130
        assert "--resume" in first.log.read_text()
        assert "Traceback" not in first.log.read_text()
        assert "loopback socket.bind" in processes.sockets()
        assert not any(processes.temporary.iterdir())
        code, output = processes.run(*command, "--resume")
        assert code == 0, output
    problem = Problem(hydro_gym.load_river(), hydro_gym.load_model())
    expected = train("linear", problem, tiny.settings("linear", **changes))
    assert bits(hydro_gym.load_policy(tmp_path / "p.npz")) == bits(expected)
