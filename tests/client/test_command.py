import json
import os
import pty
import re
import signal
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from click.testing import CliRunner

import dopplercv as dcv
from dopplercv.cli import console
from dopplercv.cli import dopplercv as dopplercv_command
from dopplercv.writing.textfiles import write_table
from dopplercv_core.reporting.progress import Progress
from dopplercv_core.settings import Settings
from support.command import refusal, run, script


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, trail, result):
    monkeypatch.chdir(tmp_path)
    write_table(trail, "in.dat")
    return tmp_path


def test_map_writes_what_it_reports(folder):
    flags = "--size 24 --mask-velocity -200 -100 --mask-velocity 100 200 --lambdas 1e-4 1e-2 5"
    done = run(*f"map in.dat -o m.fits --plot m.svg --export old --json {flags}".split())
    summary, result = json.loads(done.stdout), dcv.load("m.fits")
    assert done.returncode == 0
    assert summary["lambda"] == result.lam
    assert result.settings.mask_velocity == ((-200, -100), (100, 200))
    assert summary["files"] == ["m.fits", "m.svg", "old/dopmap_in.dat", "old/trail_in.dat"]
    assert all((folder / name).stat().st_size for name in summary["files"])


def test_the_summary_reports_the_extensions():
    flags = "--gamma auto --penalty auto --modulation --bootstrap 4 --positive --folds 2 --size 16"
    done = run("map", "in.dat", "-o", "m.fits", *flags.split())
    result = dcv.load("m.fits")
    assert f"{result.gamma:.1f} ± {result.gamma_error:.1f} km/s" in done.stdout
    assert all(words in done.stdout for words in ("--mix", "modulation", "4 resamples"))
    assert result.settings.positive


def test_warnings_go_to_standard_error():
    done = run("map", "in.dat", "-o", "m.fits", "--size", 16, "--lambda", 0.01)
    assert "0.01, as given" in done.stdout
    assert done.stderr.startswith("warning: sigma was widened")


def test_simulate_writes_what_the_library_simulates():
    assert run("simulate", "-o", "s.dat", "--scene", "spiral", "--sigma", 80).returncode == 0
    written = dcv.read("s.dat")
    np.testing.assert_allclose(written.flux, dcv.simulate("spiral", sigma=80).flux, rtol=1e-9)
    assert written.sigma == 80


def test_demo_then_plot(folder):
    assert run("demo", "-o", "d").returncode == 0
    assert run("plot", "d/demo.fits", "-o", "d/again.pdf").returncode == 0
    assert (folder / "d/demo.png").read_bytes().startswith(b"\x89PNG")
    assert (folder / "d/again.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("map absent.dat -o m.fits", "cannot read absent.dat: No such file"),
        ("map waves.dat -o m.fits --sigma 50", "waves.dat: the velocities run from 6500"),
        ("map bare.dat -o m.fits", "give --sigma or --fwhm"),
        ("map in.dat -o m.fits --sigma -1", "sigma must be greater than 0 km/s, not -1"),
        ("map in.dat -o m.fits --sigma wide", "sigma must be a number"),
        ("map in.dat -o m.fits --folds 20 --split spectrum", "more than the 16 spectra"),
        ("map in.dat -o m.fits --size 100000", "size must be from 4 to 1,024"),
        ("map in.dat -o nowhere/m.fits", "its folder does not exist"),
        ("map in.dat -o in.dat/m.fits", "Not a directory"),
        ("map in.dat -o .", "it is a folder"),
        ("map in.dat -o in.dat", "it is also an input"),
        ("map in.dat -o new/", "it is a folder"),
        ("map in.dat -o m.png", "a name for a figure"),
        ("map absent.dat -o m.fits --export new", "No such file"),
        ("map in.dat -o m.fits --plot m.doc", "must end in .png"),
        ("map in.dat -o m.fits --sigmma 3", "No such option"),
        ("map in.dat", "Missing option"),
        ("plot in.dat", "not a dopplercv result"),
        ("simulate -o s.dat --noise -1", "noise must be 0 or more"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(folder, trail, words, cause):
    for name, shift in (("bare.dat", 0), ("waves.dat", 8500)):
        np.savetxt(name, np.column_stack([trail.velocity + shift, trail.flux, trail.phase]))
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert cause in refusal(*words.split())
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_a_device_is_never_replaced(folder):
    os.mkfifo("pipe")
    assert "not a regular file" in refusal("map", "in.dat", "-o", "pipe")


def test_help_lists_every_setting_and_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "dopplercv", "map", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert all(f"--{declared.flag} " in done.stdout for declared in Settings.declared())
    assert "click" in done.stderr
    assert "numpy" not in done.stderr


def test_a_terminal_shows_progress_and_ctrl_c_leaves_nothing(folder):
    endless = "map in.dat -o m.fits --size 400 --tolerance 1e-15 --max-iterations 10000000"
    screen, terminal = pty.openpty()
    environment = {**os.environ, "TERM": "xterm"}
    with subprocess.Popen(
        [script(), *endless.split()], stderr=terminal, env=environment
    ) as process:
        os.close(terminal)
        try:
            shown = b""
            while b"cross-validating" not in shown:
                shown += os.read(screen, 4096)
            process.send_signal(signal.SIGINT)
            while b"Interrupted." not in shown:
                shown += os.read(screen, 4096)
            assert process.wait(60) == 130
        finally:
            process.kill()
            os.close(screen)
    assert b"Traceback" not in shown
    assert [path.name for path in folder.iterdir()] == ["in.dat"]


def test_the_help_of_map_starts_with_a_few_flags_and_loses_none():
    text = CliRunner().invoke(dopplercv_command, ["map", "--help"]).output
    first = text.split("Start with these:")[1].split("\n\n")[0]
    assert re.findall(r"^  (?:-o, )?--(\w+)", first, re.M)[:4] == ["output", "auto", "line", "fwhm"]
    assert "dopplercv map spectra/" in text
    flags = [one.opts[-1] for one in dopplercv_command.commands["map"].params[1:]]
    assert sorted(re.findall(r"^  (?:-\w, )?(--[\w-]+)", text, re.M)) == sorted([*flags, "--help"])


def test_a_long_run_tells_a_log_how_much_time_is_left(monkeypatch, capsys):
    clock = iter([0, 0, 10, 10, 20, 20, 60, 60, 60, 70, 70])
    monkeypatch.setattr(console, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    with console.progress_bar() as advance:
        for step in (
            ("finding gamma", 0, 0),
            ("fitting", 0, 50),
            ("fitting", 10, 50),
            ("", 11, 50),
        ):
            advance(Progress(*step))
    assert capsys.readouterr().err == "fitting: 10 of 50 fits, about 3 min left\n"
