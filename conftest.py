"""Settings for the tests and for the examples in docstrings."""

import os

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import contourkit

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # two test processes share the cores
settings.register_profile(
    "seeded", derandomize=True, max_examples=25, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _examples(request, doctest_namespace):
    """Examples know the package as `ck`, and write to a scratch folder."""
    if isinstance(request.node, pytest.DoctestItem):
        doctest_namespace.update(ck=contourkit, np=np)
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
