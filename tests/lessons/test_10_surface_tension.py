import pytest

from tests.lessons.running import Lesson, moved, numbers_in


@pytest.fixture(scope="module")
def lesson():
    return Lesson(10)


def test_water(lesson):
    assert lesson.found.surface_tension.item() == pytest.approx(72, rel=0.005)


def test_a_speck_moves_least_squares_and_not_the_robust_fit(lesson):
    plain, robust = numbers_in(moved(lesson.apps[0], speck=3))[:2]
    lesson.says(f"least squares gives {plain:.1f} mN/m, and the robust fit {robust:.1f}.")
    assert abs(plain - 72) > 4 * abs(robust - 72)


def test_a_small_drop_tells_less(lesson):
    small, large = (lesson.tension_of(radius, 0, True).surface_tension_std.item() for radius in (0.6, 1.4))
    lesson.says("is over twice as wide")
    assert 2 < small / large < 3


def test_tension(lesson):
    lesson.solve("tension", {"metres": lambda bond, radius, density: density * 9.81 * radius**2 / bond * 1000})
