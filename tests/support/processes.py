"""Starting real programs, and waiting for them. PYTEST_DONT_REWRITE: other plugins import this one first."""

import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

FPBP = [sys.executable, "-m", "fpbp_gateway"]


def wait_for(condition, timeout_s=60, explain=lambda: ""):
    """The first true value of `condition`."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {timeout_s} s in vain\n{explain()}"
        time.sleep(0.05)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def program(name):
    """Its path; the test is skipped where it is not installed."""
    folders = [str(Path(sys.executable).parent), os.environ.get("PATH", ""), "/usr/sbin", "/usr/local/sbin"]
    return shutil.which(name, path=os.pathsep.join(folders)) or pytest.skip(f"{name} is not installed")


def at_every_start(tmp_path, code):
    """The environment of a gateway all of whose processes first run `code`, with `role` set to their module."""
    preamble = "import os, sys, time\nrole = sys.orig_argv[sys.orig_argv.index('-m') + 1].rpartition('.')[2]\n"
    (tmp_path / "sitecustomize.py").write_text(preamble + code)
    return {"PYTHONPATH": str(tmp_path)}


class Process:
    """A program whose output goes to a file. It can be started again after it ended."""

    def __init__(self, command, log_path, env=None):
        self._command = [str(word) for word in command]
        self._log_path = log_path
        self._env = {**os.environ, **(env or {})}
        self.start()

    def start(self):
        with self._log_path.open("wb") as log:
            self.popen = subprocess.Popen(
                self._command, stdout=log, stderr=log, stdin=subprocess.DEVNULL, env=self._env
            )
        self.pid = self.popen.pid

    @property
    def log(self):
        return self._log_path.read_text(errors="replace")

    def wait_for(self, condition, timeout_s=60):
        """Like `wait_for`, but it fails at once if the program ends, and shows its log."""

        def checked():
            running = self.popen.poll() is None
            value = condition()
            assert value or running, f"it ended with status {self.popen.returncode}\n{self.log}"
            return value

        return wait_for(checked, timeout_s, lambda: self.log)

    def stop(self):
        """Sends SIGTERM, and returns the exit status."""
        self.popen.terminate()
        try:
            return self.popen.wait(30)
        finally:
            self.kill()

    def kill(self):
        self.popen.kill()
        self.popen.wait()


@pytest.fixture
def spawn(tmp_path):
    """`spawn(command, env=None, kind=Process)`: a process that is gone when the test ends."""
    started = []

    def start(command, env=None, kind=Process):
        started.append(kind(command, tmp_path / f"process-{len(started)}.log", env))
        return started[-1]

    yield start
    for process in reversed(started):
        process.kill()
