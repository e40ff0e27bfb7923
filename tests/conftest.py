import os
import sys

import pytest

import contourkit as ck

any_bytes_in_names = pytest.mark.skipif(sys.platform != "linux", reason="this system's names of files must be Unicode")
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork, symbolic links or POSIX signals")


def unavailable(reason):
    """Skip a test on a developer's machine, but never in continuous integration."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def scene():
    return ck.study.ellipse_scene(200, noise=2, outliers=0.2, gap=0.1, rng=0)


@pytest.fixture(scope="session")
def footage():
    """Finds real footage by name. Only on request does it use the network."""
    if not (os.environ.get("CONTOURKIT_DATA") or os.environ.get("CI")):
        pytest.skip("Set CONTOURKIT_DATA to a folder for the real footage; 9 MB will be downloaded to it.")
    return ck.datasets.fetch
