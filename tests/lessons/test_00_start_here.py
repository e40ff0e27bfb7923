import pytest

from tests.lessons.running import Lesson, explored


@pytest.fixture(scope="module")
def lesson():
    return Lesson(0)


def test_the_median_leaves_first(lesson):
    errors = explored(lesson.apps[0], ["median", "mode", "adaptive"], outliers=70)
    median, mode, adaptive = errors.values()
    lesson.says(f"error is {median:.0f}, that of the mode is {mode:.0f}, and that of adaptive is {adaptive:.1f}.")
