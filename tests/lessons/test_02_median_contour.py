import numpy as np
import pytest

import contourkit as ck
from tests.lessons.running import Lesson, moved, numbers_in


@pytest.fixture(scope="module")
def lesson():
    return Lesson(2)


def test_every_setting_shows_the_ellipses_that_it_promises(lesson):
    for outliers in (0, 60):
        for count in (3, 99):
            assert f"crosses {count} ellipses" in moved(lesson.apps[0], outliers=outliers, ellipses=count)


def test_the_median_holds_and_then_follows(lesson):
    def error(outliers):
        return numbers_in(moved(lesson.apps[0], outliers=outliers, ellipses=99))[-1]

    lesson.says(f"its mean error is {error(40):.0f} at 40% outliers, and {error(60):.0f} at 60%.")


def test_the_error_levels_off_near_that_of_least_squares(lesson):
    errors = lesson.with_truth.error.median("run").values
    assert errors[0] > 3 * errors[-1]
    assert errors[-1] < 2 * lesson.with_truth.orthogonal_error


def test_trimmed_mean(lesson):
    mistakes = {
        "Sort first": lambda radii, cut: radii[cut:-cut].mean(axis=0),
        "sorts each row": lambda radii, cut: np.sort(radii)[cut:-cut].mean(axis=0),
        "with axis=0": lambda radii, cut: np.sort(radii, axis=0)[cut:-cut].mean(axis=1),
        "cut = 0": lambda radii, cut: np.sort(radii, axis=0)[cut:-cut].mean(axis=0),
        "one radius for each ray": lambda radii, cut: np.sort(radii, axis=0)[cut:-cut].mean(),
    }
    lesson.solve("trimmed mean", mistakes)
    mean, median = (lesson.error_of(lesson.trimmed_mean(lesson.table, cut)) for cut in (0, len(lesson.table) // 2 - 1))
    lesson.says(f"The mean has an error of {mean:.0f}, and the median of {median:.1f}.")


def test_departure(lesson):
    lesson.solve("departure", {"greatest": lambda xy: ck.fit(xy, "orthogonal").distance(xy).max()})
    median, truth = map(lesson.departure, (lesson.median.xy, lesson.lobed.truth.outline()))
    lesson.says(f"departs from an ellipse by {median:.0f}, and the truth by {truth:.0f}.")
