"""Running the command as a user does."""

import contextlib
import io
import subprocess
import sys
from pathlib import Path
from unittest import mock

from dopplercv.cli import main


def script(name="dopplercv"):
    return str(Path(sys.executable).with_name(name))


def run(*words):
    """Run ``dopplercv`` in this process, which is much quicker than starting another."""
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["dopplercv", *map(str, words)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as end:
            return subprocess.CompletedProcess(words, end.code, out.getvalue(), err.getvalue())


def refusal(*words):
    """Return the one line with which the command refuses bad input."""
    done = run(*words)
    assert (done.returncode, done.stdout) == (2, ""), done
    (line,) = done.stderr.splitlines()
    return line
