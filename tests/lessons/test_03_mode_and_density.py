import numpy as np
import pytest

import contourkit as ck
from tests.lessons.running import Lesson, moved, numbers_in


@pytest.fixture(scope="module")
def lesson():
    return Lesson(3)


def test_the_median_leaves_the_truth_before_the_mode(lesson):
    worst = {rivals: numbers_in(moved(lesson.apps[0], rivals=rivals)) for rivals in (50, 200, 400, 500)}
    lesson.says(
        f"is {worst[50][0]:.0f} at 50 rival points, {worst[200][0]:.0f} at 200, and {worst[400][0]:.0f} at 400."
    )
    assert worst[400][1] < 20 < min(worst[500])
    lesson.says(f"only {(5 / 9) ** 5:.0%} of the samples")
    median = ck.fit(lesson.scene.points, "median", cloud=lesson.cloud, n_angles=360)
    assert lesson.scene.truth.distance(median.xy).argmax() == pytest.approx(95, abs=3)


def test_too_wide_a_bandwidth_is_worse(lesson):
    narrow, right, wide = (numbers_in(moved(lesson.apps[1], bandwidth=width))[0] for width in (0.3, 3, 30))
    lesson.says(f"the mean error is {narrow} with a bandwidth of 0.3, {right} with 3, and {wide} with 30.")
    assert lesson.by_hand == pytest.approx(lesson.true_radius, abs=2)
    assert lesson.by_hand < lesson.kde(lesson.radii, 30).idxmax() < np.median(lesson.radii)
    assert ck.fit(lesson.scene.points, "mode", cloud=lesson.cloud).settings["bandwidth"] > 3


def test_bins_move_the_histogram_alone(lesson):
    first, second = (
        {line.label: line.array()[0, 0] for line in lesson.draw_density(3, 10, shift)} for shift in (0, 50)
    )
    assert first["mode"] == second["mode"]
    assert first["tallest bin"] != second["tallest bin"]


def test_the_mode_jumps_and_the_ridge_does_not(lesson):
    mode, ridge = (abs(np.diff(path)).max() for path in lesson.paths.values())
    assert mode > 4 * ridge


def test_typical_error(lesson):
    def errors(scene, method, conics):
        return [
            ck.study.mean_error(ck.fit(scene.points, method, n_conics=conics, rng=s), scene.truth) for s in range(9)
        ]

    mistakes = {
        "Take their median": lambda *given: np.mean(errors(*given)),
        "n_conics": lambda scene, method, _: np.median(errors(scene, method, None)),
    }
    lesson.solve("typical error", mistakes)
    median, mode = ([lesson.typical_error(lesson.hard, m, n) for n in (10_000, 100)] for m in ("median", "mode"))
    lesson.says(f"from {median[0]:.1f} to {median[1]:.1f}, and the mode's from {mode[0]:.1f} to {mode[1]:.1f}.")
    assert mode[1] / mode[0] > median[1] / median[0]


def test_left_over(lesson):
    mistakes = {
        "Keep the others": lambda points, first: points[first.distance(points) < 6],
        "mask is right": lambda points, first: first.distance(points) > 6,
    }
    assert "second" not in lesson._names  # whose plot would be of the unsolved exercise
    lesson.solve("left over", mistakes)
    lesson.run_again("second = ", mark=True)
    truth = lesson.outnumbered.truth
    assert ck.study.mean_error(lesson.second, truth) < 1 < 20 < ck.study.mean_error(lesson.first, truth)
