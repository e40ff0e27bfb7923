"""The compiled loops of the paper's segmentation, against NumPy, SciPy and scikit-image."""

import numpy as np
import pytest
from hypothesis import given
from scipy import ndimage
from skimage.filters import threshold_otsu
from skimage.measure import regionprops
from skimage.morphology import isotropic_dilation, isotropic_opening

import contourkit as ck
from contourkit.droplets.paper import morphology, segmentation
from contourkit.geometry.ellipse import polar
from contourkit.vision.gaps import Gap, PackedGaps
from contourkit.vision.image import Window
from tests.strategies import seeds

PIXELS = np.indices((30, 40), float)[::-1].transpose(1, 2, 0)


def patches(rng, blur=2):
    return ndimage.gaussian_filter(rng.normal(size=(30, 40)), blur) > 0


@given(seeds)
def test_masks(seed):
    rng = np.random.default_rng(seed)
    one, other, radius = patches(rng), patches(rng), rng.uniform(1, 5)
    np.testing.assert_array_equal(morphology.shared(one, other), one & other)
    np.testing.assert_array_equal(morphology.without(one, other), one & ~other)
    np.testing.assert_array_equal(morphology.either(one, other), one | other)
    np.testing.assert_array_equal(morphology.dilated_by(one, radius), isotropic_dilation(one, radius))
    if ndimage.distance_transform_edt(one).max() > radius:  # scikit-image cannot dilate nothing
        np.testing.assert_array_equal(morphology.opened_by(one, radius), isotropic_opening(one, radius))
    assert morphology.count_of(one) == one.sum()
    few = rng.random(one.shape) < 0.005
    assert morphology.touches_border(few) == (few.sum() > few[1:-1, 1:-1].sum())


@pytest.mark.parametrize("blur", [0, 2])
@given(seeds)
def test_parts(blur, seed):
    rng = np.random.default_rng(seed)
    mask = patches(rng, blur)
    marks = rng.random(mask.shape) < 0.01
    labels, count = ndimage.label(mask)
    assert len(set(morphology.parts_of(morphology.runs_in(mask)))) == count
    np.testing.assert_array_equal(morphology.joined_to(marks, mask), mask & np.isin(labels, labels[marks]))


@given(seeds)
def test_the_pixels_within_an_ellipse_and_beside_a_chord(seed):
    rng = np.random.default_rng(seed)
    ellipse = ck.Ellipse(*rng.uniform(5, 20, 2), 9, 4, rng.uniform(0, 3))
    radii = polar(ellipse, PIXELS.reshape(-1, 2))[0].reshape(30, 40)
    np.testing.assert_array_equal(morphology.within(tuple(ellipse), 1.3, (30, 40)), radii < 1.3)

    window = Window(np.zeros((30, 40), np.float32), np.array([3.0, 5.0]), 2.0)
    gaps = [Gap(kind, *rng.uniform(10, 60, (2, 2))) for kind in ("wire", "mirror")]
    heights = gaps[1].line.heights(window.corner + window.step * PIXELS)
    is_plain = abs(heights) > 1e-3
    np.testing.assert_array_equal(
        segmentation._on_drops_side(window, PackedGaps.of(gaps))[is_plain], heights[is_plain] > 0
    )


@given(seeds)
def test_the_threshold_and_the_width_of_wires(seed):
    rng = np.random.default_rng(seed)
    levels = np.r_[rng.normal(0.3, 0.15, 900), rng.normal(0.8, 0.1, 2000)]
    counts, bins = np.histogram(levels.clip(0, 1), segmentation.GREYS, (0, 1))
    assert segmentation._otsu(levels, 0.0, 1.0) == pytest.approx(threshold_otsu(hist=(counts, bins[1:])), abs=0.004)

    mask, widths = patches(rng, 1), []
    for part in regionprops(ndimage.label(mask)[0]):
        long, narrow = np.sqrt(12 * np.array(part.inertia_tensor_eigvals) + 1)
        if (0 in part.bbox or part.bbox[2] == 30 or part.bbox[3] == 40) and narrow < segmentation.MAX_WIRE * 21:
            widths.append(part.area / long)
    assert segmentation._wire_width(mask, 21.0) == pytest.approx(np.median(widths or [0]))
