import numpy as np
import pytest

import contourkit as ck
from tests.droplets.drawing import bar, disc, photo

DROP = disc(140.3, 80.6, 30)


@pytest.mark.parametrize("width", [3, 6, 10])
def test_wire_width_is_found(width):
    stages = ck.droplets.inspect_frame(photo(DROP, bar(140, 80, 0.5, width)))
    assert stages.wire_width == pytest.approx(width, abs=1)
    assert stages.morphological_area == pytest.approx(np.pi * 900, rel=0.05)


def test_subpixel_points_beat_whole_pixels():
    stages, truth = ck.droplets.inspect_frame(photo(DROP)), ck.Ellipse(140.3, 80.6, 30, 30)
    assert truth.distance(stages.points).mean() < 0.06 < 0.2 < truth.distance(stages.outermost).mean()


def test_a_reflection_is_no_part_of_the_stages():
    stages = ck.droplets.inspect_frame(photo(disc(120, 70, 36), disc(120, 127, 36)), start=(120, 70))
    point, normal = stages.mirror
    assert (point[1], *normal) == pytest.approx((98.5, 0, 1), abs=0.3)
    assert stages.points[:, 1].max() == pytest.approx(98.5, abs=0.5)
    assert stages.morphological_area == pytest.approx(3845, rel=0.03)
