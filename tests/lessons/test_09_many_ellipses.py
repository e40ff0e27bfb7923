import numpy as np
import pytest

import contourkit as ck
from tests.lessons.running import Lesson


@pytest.fixture(scope="module")
def lesson():
    with pytest.warns(ck.FitWarning, match="1 of 25"):
        return Lesson(9)


def coins_among(lesson, fits):
    """Of those found by hand, how many a fit matches in place and size."""
    found = np.array([fit.ellipse for fit in fits])[:, :4]
    return sum(abs(found - np.array(coin)[:4]).max(axis=1).min() < 4 for coin in lesson.by_hand)


def test_only_local_samples_find_the_coins(lesson):
    lesson.says(f"= {24**4:,} is clean. The best here has a coverage of {lesson.coverage(lesson.best[0]):.0%}.")
    assert len(lesson.by_hand) == coins_among(lesson, lesson.found) == 24
    (doubted,) = (fit for fit in lesson.found if fit.warnings)
    assert coins_among(lesson, [doubted]) == 0


@pytest.mark.filterwarnings("ignore::contourkit.FitWarning")
def test_too_few_edges_are_worse_than_too_many(lesson):
    many, few = (lesson.edge_points(lesson.photo, *settings) for settings in ((1.5, 50), (3, 120)))
    among_many, among_few = (coins_among(lesson, ck.find_ellipses(points, rng=0)) for points in (many, few))
    lesson.says(f"there are {len(many):,} points, and all {among_many} coins are found.")
    lesson.says(f"there are {len(few):,}, and only {among_few} are.")


def test_every_coin_is_measured(lesson):
    lesson.says(f"All {len(lesson.table)} coins are measured")
    assert (lesson.table.status == "ok").all()


def test_coins_only(lesson):
    mistakes = {
        "Size cannot tell": lambda ellipses: [ellipse for ellipse in ellipses if ellipse.b > 15],
        "None is left": lambda every: [e for e in every if all(np.hypot(*(e.center - o.center)) > o.b for o in every)],
    }
    lesson.solve("coins only", mistakes)
    lesson.says(f"That leaves {len(lesson.coins_only(lesson.ellipses))} coins.")


def test_slant(lesson):
    mistakes = {"radians": lambda e: np.arccos(e.b / e.a), "at most 1": lambda e: np.degrees(np.arccos(e.a / e.b))}
    lesson.solve("slant", mistakes)
    lesson.says(f"The median slant is {np.median(list(map(lesson.slant, lesson.ellipses))):.0f}°.")
    lesson.says(f"and {sum(lesson.is_level)} of {len(lesson.ellipses)} are.")


def test_masks_are_moved_to_the_edge(lesson):
    assert lesson.errors == pytest.approx([0.1, 0], abs=0.01)
