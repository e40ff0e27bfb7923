import numpy as np
import pytest

import contourkit as ck
from tests.lessons.running import Lesson, moved, numbers_in


@pytest.fixture(scope="module")
def lesson():
    return Lesson(8)


def test_em_narrows_down(lesson):
    def noise(**values):
        return numbers_in(moved(lesson.apps[0], **values))[0]

    lesson.says(f"finds a noise of {noise(steps=1):.0f}.")
    lesson.says(f"The noise is {noise(steps=10)} after 10 steps.")
    lesson.says(f"it is still {noise(outliers=80)} then, and {noise(steps=50)} after 50.")
    _, clear, *_ = lesson.draw_em(50, 50, 2, 0)
    _, noisy, *_ = lesson.draw_em(50, 50, 10, 0)
    assert len(noisy) > 2 * len(clear)


def test_evidence_chooses_the_simplest_shape_that_the_points_allow(lesson):
    for truth, noise, shape, peak in [
        ("circle", 2, "circle", 1),
        ("ellipse", 2, "ellipse", 2),
        ("lobes", 2, "free", 6),
        ("lobes", 10, "circle", 1),
    ]:
        titles = moved(lesson.apps[1], truth=truth, noise=noise)
        assert titles == f"The library says: {shape} | By hand, the evidence peaks at {peak}"
        likelihood, _ = lesson.apps[1].plots.children[1].figure
        assert likelihood.array()[:, 1].argmax() == 9


def test_the_library_s_error_bar_is_wider(lesson):
    assert lesson.area_std < lesson.fit.area_std < 2 * lesson.area_std


def test_a_chain_wins_the_count_and_loses_on_cover(lesson):
    def errors(outliers, lying):
        points = lesson.eye(outliers, lying)
        fits = ck.fit(points, "ransac", threshold=3, rng=0), ck.fit(points, rng=0)
        return [ck.study.mean_error(fit, lesson.pupil) for fit in fits]

    assert max(errors(75, "on the lid") + errors(400, "scattered")) < 1
    with pytest.warns(ck.FitWarning):
        ransac, adaptive = errors(125, "on the lid")
    assert adaptive < 1 < 100 < ransac
    _, lid, _, pupil = numbers_in(moved(lesson.apps[2], outliers=125))
    lesson.says(f"only {lid:.0f}% of RANSAC's ellipse, and on {pupil:.0f}% of the pupil.")


def test_holds_the_truth(lesson):
    mistakes = {
        "too narrow": lambda area, std, truth: abs(area - truth) < std,
        "two ends": lambda area, std, truth: area - truth < 1.96 * std,
    }
    lesson.solve("holds the truth", mistakes)
    right, wrong = (
        np.mean([lesson.holds(factor * fit.area, factor * fit.area_std, lesson.true_area) for fit in lesson.repeats])
        for factor in (1, 1.01**2)
    )
    lesson.says(f"in {right:.0%} of these scenes, and with the wrong scale in {wrong:.0%}.")


def test_widest_gap(lesson):
    lesson.solve("widest gap", {"closed": lambda angles: np.diff(np.sort(angles)).max() / (2 * np.pi)})
    six, one = (lesson.widest_gap(lesson.angles[kept]) for kept in lesson.halves.values())
    lesson.says(f"The widest gaps are {six:.0%} and {one:.0%}")
    lesson.says("goes from {:.1f} to {:.1f}.".format(*lesson.errors.values()))


def test_a_bump_is_outliers_by_hand_and_a_departure_to_the_library(lesson):
    bump = lesson.cell[:, 0] < -115
    assert lesson.em(lesson.cell)[2][bump].max() < 0.5
    assert lesson.asked.inliers[bump].all()
    assert 3 < lesson.asked.departure < 10
