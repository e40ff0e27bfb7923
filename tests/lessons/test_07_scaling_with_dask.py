import numpy as np
import pytest

from tests.lessons.running import Lesson, moved, numbers_in, title


@pytest.fixture(scope="module")
def lesson():
    return Lesson(7, skipping="LocalCluster")


def test_runs_are_drawn_together_with_the_size_of_their_chunks(lesson):
    (size, _), plot = numbers_in(moved(lesson.apps[0])), lesson.draw_costs(100_000, 100_000)
    lesson.says(f"{size:.0f} MB at 25,000 conics and {numbers_in(title(plot))[0]:.0f} MB at 100,000")
    assert [curve.label for curve in plot] == ["100,000 in chunks of 25,000", "100,000 in chunks of 100,000"]
    assert "The same to the last bit: True" in lesson.printed


def test_mean_of_chunks(lesson):
    def looped_twice(chunks):
        return sum(chunk.sum() for chunk in chunks) / np.float64(sum(chunk.size for chunk in chunks))

    lesson.solve("mean of chunks", {"in memory": lambda c: np.concatenate(list(c)).mean(), "only once": looped_twice})
