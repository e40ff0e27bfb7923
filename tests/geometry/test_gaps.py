import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import contourkit as ck
from contourkit.geometry.gaps import gaps_in

RING = ck.Ellipse(0, 0, 1, 1)
OUTLINE = ck.Contour(RING.outline(720))


def gaps_between(shares):
    return gaps_in(OUTLINE, RING.at(2 * np.pi * np.asarray(shares)))


@given(st.floats(0, 1))
def test_two_gaps_are_measured_wherever_the_outline_begins(start):
    gaps = gaps_between(start + np.r_[np.linspace(0, 0.3, 40), np.linspace(0.4, 0.75, 50)])
    assert (gaps.longest, gaps.support) == pytest.approx((0.25, 0.65), abs=0.01)


@given(st.floats(0, 1))
def test_strays_do_not_part_a_gap(start):
    gaps = gaps_between(start + np.r_[np.linspace(0, 0.6, 80), 0.7, 0.71, 0.85])
    assert (gaps.longest, gaps.support) == pytest.approx((0.4, 0.6), abs=0.01)


@pytest.mark.parametrize("n", [12, 100])
def test_points_all_the_way_round_seldom_leave_a_gap(n):
    rng = np.random.default_rng(0)
    assert np.mean([gaps_between(rng.random(n)).support < 1 for _ in range(300)]) < 0.2


@pytest.mark.parametrize("n", [0, 1])
def test_one_point_or_none_supports_nothing(n):
    assert gaps_between(np.zeros(n)).support == 0
