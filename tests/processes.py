"""Real commands for tests to start, each held to the loopback address and ended by its own id."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]
LOOPBACK = "127.0.0.1"
LIMIT = 180  # seconds; only a hang takes this long

# Python runs this as it starts, in every process below. An address that is not loopback is noted and refused.
_GUARD = """
import sys

def guard(event, arguments):
    if event in ("socket.bind", "socket.connect", "socket.sendto") and isinstance(arguments[1], tuple):
        allowed = arguments[1][0] in ("127.0.0.1", "::1")
        with open({notes!r}, "a") as notes:
            print("loopback" if allowed else "OUTSIDE", event, arguments[1], file=notes)
        if not allowed:
            raise RuntimeError(f"{{event}} outside the loopback address: {{arguments[1]}}")

sys.addaudithook(guard)
"""


def wait_for(condition):
    """The first true value of `condition`."""
    deadline = time.monotonic() + LIMIT
    while not (value := condition()):
        assert time.monotonic() < deadline, "the awaited event never came"
        time.sleep(0.01)
    return value


class Processes(contextlib.AbstractContextManager):
    def __init__(self, folder):
        self.folder, self.started = folder, []
        self.temporary, self._site, self._sockets = folder / "tmp", folder / "site", folder / "sockets.txt"
        self.temporary.mkdir()
        self._site.mkdir()
        self._sockets.touch()
        (self._site / "sitecustomize.py").write_text(_GUARD.format(notes=str(self._sockets)))

    def start(self, program, *arguments, cwd=None):
        """A process that leads a group of its own, with its output in the file `process.log`."""
        log = self.folder / f"{len(self.started)}.log"
        env = {"PYTHONPATH": os.pathsep.join(map(str, [self._site, ROOT])), "TMPDIR": str(self.temporary)}
        with log.open("w") as output:
            process = subprocess.Popen(
                [Path(sys.executable).with_name(program), *map(str, arguments)],
                cwd=cwd or self.folder,
                env={**os.environ, "OMP_NUM_THREADS": "1", **env},
                stdout=output,
                stderr=output,
                start_new_session=True,
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # A background job would ignore it.
            )
        process.log = log
        self.started.append(process)
        return process

    def run(self, *arguments):
        """The exit code and the output of a `hydro-gym` command."""
        process = self.start("hydro-gym", *arguments)
        return process.wait(LIMIT), process.log.read_text()

    def scheduler(self):
        file = self.folder / f"scheduler-{len(self.started)}.json"
        where = ("--host", LOOPBACK, "--port", 0, "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0")
        process = self.start("dask", "scheduler", *where, "--scheduler-file", file)
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        process.address = json.loads(file.read_text())["address"]
        return process

    def worker(self, scheduler, *options, cwd=None):
        """With `cwd`, it is started as dask-jobqueue does, which puts that folder first on its path."""
        where = ("--host", LOOPBACK, "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0")
        command = ("python", "-m", "distributed.cli.dask_worker") if cwd else ("dask", "worker")
        process = self.start(*command, scheduler.address, "--no-nanny", "--nthreads", 1, *where, *options, cwd=cwd)
        wait_for(lambda: "Registered to" in process.log.read_text())
        return process

    def sockets(self):
        return self._sockets.read_text()

    def __exit__(self, *_):
        for process in self.started:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
                process.wait()
        assert "OUTSIDE" not in self.sockets()
