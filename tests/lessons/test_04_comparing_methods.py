import numpy as np
import pytest

from tests.lessons.running import Lesson, explored, numbers_in


@pytest.fixture(scope="module")
def lesson():
    return Lesson(4)


def test_one_scene_misleads(lesson):
    one, thirty = (list(lesson.ranking[column].sort_values().index) for column in lesson.ranking)
    assert one[:3] == ["ransac", "hough", "adaptive"]
    assert thirty[:2] == ["adaptive", "ransac"]


def test_the_order_of_failing(lesson):
    methods = "direct", "rosin", "median", "mode", "ransac", "adaptive"
    errors = {share: explored(lesson.apps[0], methods, outliers=share) for share in range(0, 85, 5)}
    direct, rosin, median, mode, *others = ([share for share in errors if errors[share][m] > 4] for m in methods)
    lesson.says(
        f"direct at {direct[0]}% outliers, rosin at {rosin[0]}%, median at {median[0]}% and mode at {mode[0]}%."
    )
    assert others == [[], []]


def test_gaps_and_lobes(lesson):
    app = lesson.apps[0]
    app.reset()
    bands, warned = {}, []
    for gap in range(10, 70, 5):
        explored(app, ["adaptive"], gap=gap)
        bands[gap] = app.fits["adaptive"].radial_std.max()
        warned += [gap] * bool(app.fits["adaptive"].warnings)
    assert bands[50] > 5 * bands[10]
    lesson.says(f"from a gap of {warned[0]}% adaptive warns")
    errors = explored(app, ["adaptive", "mode"], gap=90)
    assert errors["mode"] < errors["adaptive"]
    assert app.fits["mode"].area < 0.1 * lesson.scene.truth.area
    lesson.says(f"the true one is {lesson.scene.truth.area:,.0f}.")
    app.reset()
    adaptive, mode, ransac = explored(app, ["adaptive", "mode", "ransac"], source="Lobed shape").values()
    lesson.says(
        f"error is {adaptive:.1f}, where the mode has {mode:.1f} and RANSAC, which can only give an ellipse, has"
    )
    lesson.says(f"an ellipse, has {ransac:.1f}.")


def test_threshold(lesson):
    mistakes = {"68%": lambda noise: noise, "wider": lambda noise: 10 * noise, "multiple": lambda noise: noise + 3}
    lesson.solve("threshold", mistakes)
    errors = [numbers_in(line)[1] for line in lesson.printed.splitlines() if line.startswith("threshold")]
    assert errors[2] < errors[0] < errors[-1]


def test_wins(lesson):
    mistakes = {
        "NaN": lambda errors: np.bincount(errors.argmin(axis=1), minlength=errors.shape[1]) / len(errors),
        "minlength": lambda errors: np.bincount(np.nanargmin(errors, axis=1)) / len(errors),
    }
    lesson.solve("wins", mistakes)
    shares = dict(zip(lesson.ranking.index, lesson.share_of_wins(lesson.errors), strict=True))
    lesson.says(f"Adaptive wins {shares['adaptive']:.0%} of the scenes, and RANSAC {shares['ransac']:.0%}.")
    assert set(lesson.ranking.index[np.isnan(lesson.errors).any(axis=0)]) == {"orthogonal"}
