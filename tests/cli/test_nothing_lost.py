"""A run's result reaches the disk, whatever happens to its output, its console or its process."""

import errno
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
import tifffile

import contourkit as ck
from contourkit.cli import main
from contourkit.io import atomic
from tests.conftest import any_bytes_in_names, posix_only
from tests.io.writers import FRAMES, shrinking

COMMAND = [sys.executable, "-c", "import sys; from contourkit.cli import main; sys.exit(main())"]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("run.tif", shrinking(np.arange(8))[0])


def during_the_run(monkeypatch, action):
    measure = ck.measure_frames
    monkeypatch.setattr(ck, "measure_frames", lambda *args, **options: (action(), measure(*args, **options))[1])


def test_an_output_that_cannot_be_written_is_refused_before_the_run(monkeypatch, capsys):
    during_the_run(monkeypatch, lambda: pytest.fail("It ran."))
    Path("run.csv").write_text("mine")
    Path("run.csv").chmod(0o444)
    assert main(["measure", "run.tif", "-o", "run.csv", "--force"]) == 1
    assert "read-only" in capsys.readouterr().err


@posix_only
def test_a_link_to_nowhere_is_refused_before_the_run(monkeypatch):
    during_the_run(monkeypatch, lambda: pytest.fail("It ran."))
    Path("link.csv").symlink_to("no/such/folder.csv")
    assert main(["measure", "run.tif", "-o", "link.csv"]) == 1


def test_a_file_that_appears_during_the_run_is_left_alone(monkeypatch, capsys):
    during_the_run(monkeypatch, lambda: [Path(name).write_text("mine") for name in ("run.csv", "run.rescued.csv")])
    assert main(["measure", "run.tif", "-o", "run.csv"]) == 1
    assert Path("run.csv").read_text() == Path("run.rescued.csv").read_text() == "mine"
    assert len(pd.read_csv("run.rescued-2.csv")) == 8
    printed = capsys.readouterr()
    assert "8 ok" in printed.out
    assert f"kept as {Path('run.rescued-2.csv').absolute()}" in printed.err


def test_a_file_that_another_program_holds(monkeypatch):
    write = atomic.write

    def refuse(path, *args, **options):
        if path.name == "run.csv":
            raise PermissionError(errno.EACCES, "Access is denied")
        return write(path, *args, **options)

    monkeypatch.setattr(atomic, "write", refuse)
    assert main(["measure", "run.tif", "-o", "run.csv", "--force"]) == 1
    assert len(pd.read_csv("run.rescued.csv")) == 8


def test_a_folder_that_goes_during_the_run(monkeypatch):
    Path("drive").mkdir()
    during_the_run(monkeypatch, Path("drive").rmdir)
    assert main(["measure", "run.tif", "-o", "drive/run.nc"]) == 1
    assert ck.load("run.rescued.nc").sizes["frame"] == 8


@any_bytes_in_names
def test_a_console_that_lacks_superscripts_and_a_name_with_odd_bytes():
    name = Path("run.tif").rename(os.fsdecode(b"caf\xe9 \xd0\xb6.tif"))
    arguments = ["measure", name, "--fps", "10", "--pixel-size", "0.1", "-o", "run.nc", "--report"]
    printed = subprocess.check_output([*COMMAND, *arguments], env=os.environ | {"PYTHONIOENCODING": "ascii"}, text=True)
    assert "mm^2/s" in printed
    assert ck.load("run.nc").source == "caf? ж.tif"
    assert Path("run.html").exists()


def test_a_closed_pipe():
    Path("run.tif").write_bytes(Path("run.tif").read_bytes()[:-3000])  # which warns before the run
    reader, writer = os.pipe()
    os.close(reader)
    status = subprocess.call([*COMMAND, "measure", "run.tif", "-o", "run.csv"], stdout=writer, stderr=writer)
    os.close(writer)
    assert (status, len(pd.read_csv("run.csv"))) == (0, 7)


# Says when some frames are done, and then waits to be stopped. A second Ctrl-C comes while they are being gathered.
SLOW = """
import functools, signal, time, contourkit as ck
from contourkit.droplets import measuring
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)
tabulated = measuring.tabulated
measuring.tabulated = lambda *args: signal.raise_signal(signal.SIGINT) or tabulated(*args)
def wait(*_):
    print(flush=True)
    for _ in range(3000):  # a signal that comes just as a sleep begins is handled only when that ends
        time.sleep(0.1)
ck.measure_frames = functools.partial(ck.measure_frames, progress=wait)
"""


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_ctrl_c_saves_the_frames_that_are_done(name):
    tifffile.imwrite("run.tif", FRAMES[:1].repeat(300, axis=0))
    command = [*COMMAND[:2], SLOW + COMMAND[2], "measure", "run.tif", "-o", "run.csv"]
    with psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        process.stdout.readline()
        children = process.children(recursive=True)
        process.send_signal(signal.Signals[name])
        said = process.communicate(timeout=100)[1]
    done = pd.read_csv("run.partial.csv")
    assert (process.returncode, children, set(done.status)) == (130, [], {"ok"})
    assert f"(from {done.frame.min()} to {done.frame.max()}) are in {Path('run.partial.csv').absolute()}" in said
    assert not Path("run.csv").exists()
