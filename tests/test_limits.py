"""Jobs past a limit, and machines that cannot be written to."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import contourkit as ck

REFUSALS = """
import resource, struct, zlib, numpy as np, psutil, contourkit as ck
points = ck.Ellipse(0, 0, 2, 1).outline()
ck.fit, ck.open_frames, ck.read_points, ck.sample_ellipses
chunk = lambda kind, data: struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
header = chunk(b"IHDR", struct.pack(">IIBBBBB", 9000, 9000, 8, 0, 0, 0, 0))
open("vast.png", "wb").write(b"\\x89PNG\\r\\n\\x1a\\n" + header + chunk(b"IDAT", b""))
with open("vast.npy", "wb") as file:
    np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (10**10, 2)})
cap = psutil.Process().memory_info().vms + 60_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for job in (
    lambda: ck.fit(np.broadcast_to(1.0, (10**9, 2))),
    lambda: ck.fit(points, n_conics=10**11),
    lambda: ck.fit(points, n_angles=10**9),
    lambda: ck.sample_ellipses(points, 10**11),
    lambda: ck.open_frames(np.broadcast_to(1.0, (10**5, 10**5))),
    lambda: ck.open_frames("vast.png"),
    lambda: ck.read_points("vast.npy"),
):
    try:
        job()
    except ck.InputError as error:
        print("limit" in str(error))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on address space")
def test_refusals_come_before_any_allocation(tmp_path):
    assert subprocess.check_output([sys.executable, "-c", REFUSALS], cwd=tmp_path, text=True).split() == ["True"] * 7


def test_it_runs_where_no_cache_can_be_written(tmp_path):
    """A file in the place of each cache folder stops even root from writing there."""
    package = shutil.copytree(Path(ck.__file__).parent, tmp_path / "contourkit", ignore=shutil.ignore_patterns("__py*"))
    for module in package.rglob("__init__.py"):
        (module.parent / "__pycache__").touch()
    (tmp_path / "home").touch()
    code = "import contourkit as ck; f = ck.fit(ck.Ellipse(0, 0, 2, 1).outline(), 'rosin')"
    code += "; print(ck.__file__, round(f.ellipse.a))"
    env = {"HOME": str(tmp_path / "home"), "PYTHONPATH": str(tmp_path)}
    output = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=env, text=True)
    assert output.split() == [str(package / "__init__.py"), "2"]
    assert not list(tmp_path.rglob("*.nbi"))
