"""Any executor gives the policy of one thread, and needs no Dask."""

import multiprocessing
import os
import pickle
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from hydro_gym.base.errors import InputError
from optimizers import Cluster, Problem, train
from optimizers.jobs import work
from optimizers.jobs.processes import Processes
from optimizers.jobs.work import Unit, Work
from tests.optimizers import tiny
from tests.optimizers.tiny import bits


def die(leg):
    os._exit(1)


def blas_threads(leg=None):
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_threads_and_processes_give_the_policy_of_one_thread(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    arguments = "linear-psr", tiny.problem(), tiny.settings("linear-psr")
    expected, shares = bits(train(*arguments, threads=1)), []
    assert bits(train(*arguments, threads=3)) == expected
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert bits(train(*arguments, executor=pool, progress=shares.append)) == expected
        assert {library["num_threads"] for library in pool.submit(threadpool_info).result()} == {1}
    assert shares == pytest.approx([1 / 3, 2 / 3, 1])


def test_processes_take_urgent_units_first_and_a_death_is_a_message():
    order = []
    with Processes(1) as pool:
        jobs = Work(pool)
        for key in "abc":
            jobs.add(Unit(key, bool, (), lambda _, key=key: order.append(key), urgent=key == "c"))
        jobs.finish()
        assert order == ["c", "a", "b"]
        jobs.add(Unit("fatal", die, (), order.append))
        with pytest.raises(InputError, match=r"worker process died.*--resume"):
            jobs.finish()


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_processes_end_with_a_command_that_is_killed():
    program = (
        "import os, time; from optimizers.jobs.processes import Processes; pool = Processes(1); "
        "print(pool.submit(os.getpid).result(), flush=True); pool.submit(time.sleep, 60).result()"
    )
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE, text=True) as command:
        assert Path("/proc", command.stdout.readline().strip()).exists()
        command.kill()
        assert command.communicate(timeout=20)[0] == ""  # The worker holds the pipe open for as long as it lives.


def test_two_ppo_trainings_on_threads_do_not_mix_their_draws(monkeypatch):
    pytest.importorskip("stable_baselines3")
    from optimizers.catalogue import add_training

    expected = {seed: bits(train("ppo", tiny.problem(seed), tiny.settings("ppo"))) for seed in (0, 1)}
    monkeypatch.setattr(work, "LEG_SECONDS", 0)
    policies = []
    with ThreadPoolExecutor(2) as pool:
        together = Work(pool)
        for seed in expected:
            add_training(together, "ppo", tiny.problem(seed), tiny.settings("ppo"), policies.append)
        together.finish()
    assert {policy.about["seed"]: bits(policy) for policy in policies} == expected


def test_units_keep_blas_to_one_thread_and_the_caller_gets_its_own_limit_back():
    seen = []
    with threadpool_limits(2), ThreadPoolExecutor(2) as pool:
        before = blas_threads()
        for executor in None, pool:
            units = Work(executor)
            units.add(Unit("count", blas_threads, (), seen.append))
            units.finish()
        assert blas_threads() == before
    assert seen == [{1}, {1}]


def test_a_problem_travels_without_inflows_and_draws_them_once_where_it_arrives():
    problem = tiny.problem()
    inflows = problem.training_inflows(500)
    sent = pickle.dumps(problem)
    assert len(sent) < inflows.nbytes / 10
    assert pickle.loads(sent).training_inflows(500) is pickle.loads(sent).training_inflows(500)
    assert (pickle.loads(sent).training_inflows(500) == inflows).all()


def test_a_psr_of_its_own_travels_with_a_problem(monkeypatch):
    problem = Problem(tiny.problem().river, tiny.problem().model.scaled(1.25))
    sent = pickle.dumps(problem)
    monkeypatch.setattr("optimizers.common.problem.psr_for", None)
    assert (pickle.loads(sent).psr.means == problem.psr.means).all()


def test_repeats_of_neighbouring_seeds_differ():
    assert tiny.problem().repeat(0) == tiny.problem()
    assert len({tiny.problem(seed).repeat(k).seed for seed in range(3) for k in range(10)}) == 30


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"\[cluster\]"), Cluster.local(2):
        pass
