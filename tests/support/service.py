"""A real coordinator, with its real Ray, as a process that a test can stop and break."""

import contextlib
import os
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import psutil
from prometheus_client.parser import text_string_to_metric_families

import dopplercv as dcv
from dopplercv_protos.transport import ANNOUNCEMENT
from support.command import script

# A fit that never converges, for jobs that must still be running later.
ENDLESS = {"tolerance": 1e-30, "max_iterations": 10_000_000}
RIGGED = [sys.executable, Path(__file__).with_name("rigged_coordinator.py")]


def until(condition, seconds=200):
    """Return the first true value of `condition`. The limit only keeps a failure from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)
    return value


def alive(processes):
    def runs(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        return False

    return [process for process in processes if runs(process)]


@contextlib.contextmanager
def gate(folder, actor):
    """Keep the actors of a `RIGGED` coordinator waiting in their calls."""
    (closed := folder / f"{actor}.closed").touch()
    try:
        yield
    finally:
        closed.unlink()


def at_gate(processes):
    def waits(process):
        with contextlib.suppress(psutil.Error):
            return any(file.path.endswith(".closed") for file in process.open_files())
        return False

    return [process for process in processes if waits(process)]


class Coordinator:
    def __init__(self, folder, *flags, command=None, environment=None, **connection):
        self.state, self._log = Path(folder, "state"), Path(folder, "log")
        self._command = [*(command or [script("dopplercv-coordinator")]), *map(str, flags)]
        self._environment, self._connection = environment or {}, connection
        self.address = "127.0.0.1:0"

    def __enter__(self):
        self.start()
        self.client = dcv.Client(self.address, **self._connection)
        return self

    def __exit__(self, *_):
        self.client.close()
        self.process.terminate()
        try:
            self.process.wait(60)
        finally:
            self.process.kill()
            self.process.stdout.close()
            if "PYTEST_CURRENT_TEST" in os.environ:
                print(self.log)

    def start(self):
        places = ["--state", self.state, "--listen", self.address, "--metrics", "127.0.0.1:0"]
        with self._log.open("a") as log:
            self.process = subprocess.Popen(
                self._command + places,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                env={**os.environ, **self._environment},
            )
        line = next((x for x in self.process.stdout if x.startswith(ANNOUNCEMENT)), None)
        assert line, self.log
        self.address = line.split()[-1]

    @property
    def log(self):
        return self._log.read_text()

    def holding(self, actor="Worker"):
        return gate(self.state.parent, actor)

    def held(self, actor="Worker"):
        """Return the processes that are waiting at a gate."""
        return at_gate(self.descendants(f"ray::{actor}"))

    def busy(self):
        return self.metric("actors", role="worker", state="busy")

    def restart(self, signal_number):
        self.process.send_signal(signal_number)
        self.process.communicate()
        self.start()

    def get(self, path):
        address = self.log.rpartition("metrics on ")[2].split()[0]
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"http://{address}{path}", timeout=30) as page:
            return page.read().decode()

    def metric(self, name, **labels):
        families = text_string_to_metric_families(self.get("/metrics"))
        return sum(
            sample.value
            for family in families
            for sample in family.samples
            if sample.name == f"dopplercv_{name}" and labels.items() <= sample.labels.items()
        )

    def descendants(self, title=""):
        """Return the processes that this coordinator started, and only those."""
        found = []
        for child in psutil.Process(self.process.pid).children(recursive=True):
            with contextlib.suppress(psutil.Error):
                if title in "".join(child.cmdline()[:1]):
                    found.append(child)
        return alive(found)
