import pytest

import contourkit as ck
from tests.lessons.running import Lesson


@pytest.fixture(scope="module")
def lesson():
    return Lesson(6)


def test_sample_video(lesson):
    unscaled = ck.burning_rate(ck.measure_frames(ck.datasets.sample("simulated-burn.mp4"), fps=100, rng=0)).K
    lesson.solve("sample video", {"Ruler": unscaled, "file plays": unscaled * 0.02**2, "whole width": 0.8})
