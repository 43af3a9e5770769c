"""Several Ray nodes on this machine, in a network namespace that has loopback alone."""

import contextlib
import fcntl
import functools
import os
import shlex
import socket
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest

from deploy.shipped import BOOTSTRAP, DEPLOY
from dopplercv_services.rayhost import GUARDS
from support.command import script
from support.service import alive, until

HEAD = "127.0.0.2"  # Ray would replace 127.0.0.1 with the routable address.

# As in a container, the processes see no others, and all end when the first does.
_OWN_PROCESSES = ["--pid", "--fork", "--mount-proc", "--kill-child"]
_NO_NETWORK = ["unshare", "--map-root-user", "--net", *_OWN_PROCESSES]
_INSIDE = "DOPPLERCV_TEST_ISOLATED"
_SIOCSIFFLAGS, _IFF_UP = 0x8914, 1


def isolated(test):
    """Run a test in another pytest, which has no route out and leaves no process behind."""

    @functools.wraps(test)
    def wrapper(**fixtures):
        if _INSIDE in os.environ:
            assert Path("/proc/net/route").read_text().splitlines()[1:] == []
            with socket.socket() as control:
                fcntl.ioctl(control, _SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", _IFF_UP))
            test(**fixtures)
            return
        try:
            subprocess.run([*_NO_NETWORK, "true"], check=True, capture_output=True)
        except (OSError, subprocess.CalledProcessError) as error:
            stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
            stop(f"cannot make a network namespace: {getattr(error, 'stderr', error)}")
        name = f"{test.__code__.co_filename}::{test.__name__}"
        kept = {k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy")}
        # Not pytest's own folder, which is too deep for the paths of Ray's sockets.
        with tempfile.TemporaryDirectory(prefix="dcv", dir="/tmp") as scratch:
            flags = ["-q", "-p", "no:cacheprovider", f"--basetemp={scratch}/test"]
            done = subprocess.run(
                [*_NO_NETWORK, script("pytest"), *flags, name],
                env={**kept, _INSIDE: scratch},
                capture_output=True,
                text=True,
            )
        assert done.returncode == 0, done.stdout + done.stderr

    return wrapper


def listening(host, port):
    with socket.socket() as probe:
        return probe.connect_ex((host, port)) == 0


class Node:
    def __init__(self, address, command, environment, log):
        self.address, self.environment, self.log = address, environment, log
        with log.open("w") as output:
            self.process = subprocess.Popen(
                ["unshare", *_OWN_PROCESSES, *command],
                env=environment,
                cwd=log.parent,
                stdout=output,
                stderr=output,
            )

    def wait_for(self, condition):
        def holds():
            assert self.process.poll() is None, self.log.read_text()
            return condition()

        return until(holds)

    def processes(self, title):
        found = []
        for child in psutil.Process(self.process.pid).children(recursive=True):
            with contextlib.suppress(psutil.Error):
                if title in "".join(child.cmdline()[:1]):
                    found.append(child)
        return alive(found)

    def terminate(self):
        """Send SIGTERM to the first process, as a container engine does, and return its status."""
        psutil.Process(self.process.pid).children()[0].terminate()
        return self.process.wait(90)

    def kill(self):
        self.process.kill()
        self.process.wait()


class Machines:
    """Starts nodes, the first of them at HEAD, and kills them all at the end."""

    def __init__(self, folder):
        self._scratch = os.environ[_INSIDE]
        self._folder, self._nodes = folder, []
        (folder / "bin").mkdir()
        ray = shlex.join([sys.executable, str(Path(__file__).with_name("local_ray.py"))])
        (folder / "bin/ray").write_text(f'#!/bin/sh\nexec {ray} "$@"\n')
        (folder / "bin/ray").chmod(0o755)
        self.home = folder / "home"
        self.home.mkdir()
        (self.home / BOOTSTRAP).write_text("{}")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for node in self._nodes:
            node.kill()
            print(f"--- {node.address}\n{node.log.read_text()}")

    def start(self, command, environment, flags=""):
        address = f"127.0.0.{2 + len(self._nodes)}"
        path = [self._folder / "bin", DEPLOY, Path(sys.executable).parent, os.environ["PATH"]]
        environment = {
            **environment,
            **GUARDS,
            "HOME": str(self.home),
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
            "RAY_TMPDIR": self._scratch,
            "TMPDIR": self._scratch,
            "PATH": os.pathsep.join(map(str, path)),
            "NODE_IP": address,
            "NODE_FLAGS": flags,
        }
        # An empty cache would have every test compile the kernels again.
        environment.pop("NUMBA_CACHE_DIR", None)
        node = Node(address, command, environment, self._folder / f"{address}.log")
        self._nodes.append(node)
        # One at a time: on a busy machine, a raylet gives up on an agent that is slow to start.
        node.wait_for(lambda: "Ray runtime started" in node.log.read_text())
        assert "external connectivity" not in node.log.read_text()
        return node
