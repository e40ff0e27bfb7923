import os
from pathlib import Path

import pytest

import contourkit as ck


def unavailable(reason):
    """Skip a test on a developer's machine, but never in continuous integration."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def scene():
    return ck.study.ellipse_scene(200, noise=2, outliers=0.2, gap=0.1, rng=0)


@pytest.fixture(scope="session")
def real_data():
    """A file or folder under CONTOURKIT_DATA."""

    def find(name):
        path = Path(os.environ.get("CONTOURKIT_DATA", "unset"), name)
        if not path.exists():
            unavailable(f"Set CONTOURKIT_DATA to a folder that holds {name}; see docs/architecture.md.")
        return path

    return find
