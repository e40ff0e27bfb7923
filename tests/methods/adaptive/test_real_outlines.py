"""Outlines that are not quite the shape asked for, that are sampled unevenly, or that are no outlines."""

import warnings

import numpy as np
import pytest
from skimage import draw, measure

import contourkit as ck
from contourkit.geometry.ellipse import even_angles, unit_vectors


def lobed(depth, radius=25.0, lobes=3, phase=0.0, count=400):
    angles = even_angles(count)
    return (radius * (1 + depth * np.cos(lobes * angles + phase)))[:, None] * unit_vectors(angles)


def traced(outline):
    """As `find_contours` gives the outline of its mask."""
    mask = draw.polygon2mask((100, 100), outline + 50)
    return measure.find_contours(mask, 0.5)[0], mask.sum()


@pytest.mark.parametrize("shape", ["ellipse", "circle"])
@pytest.mark.parametrize("outliers", [0, 50])
@pytest.mark.parametrize("phase", [0, 1, 2])
def test_a_conic_goes_through_all_of_a_lobed_outline(shape, outliers, phase):
    points, area = traced(lobed(0.08, phase=phase))
    strays = np.random.default_rng(phase).uniform(10, 90, (outliers, 2))
    fit = ck.fit(np.vstack([points, strays]), shape=shape, rng=0)
    assert (fit.shape, fit.area) == (shape, pytest.approx(area, rel=0.01))
    assert fit.center == pytest.approx([50, 50], abs=0.2)
    assert fit.departure == pytest.approx(25 * 0.08 / np.sqrt(2), rel=0.1)
    assert fit.inliers[: len(points)].mean() > 0.98
    assert fit.inliers[len(points) :].sum() <= 0.15 * outliers
    assert fit.area_std > 3 * ck.fit(points, shape="free", rng=0).area_std
    assert fit.to_dataset().departure == fit.departure


def test_there_is_no_departure_from_a_true_ellipse(scene):
    assert ck.fit(scene.points, shape="ellipse", rng=0).departure == 0
    assert ck.fit(scene.points, rng=0).departure is None


def test_what_is_known_binds_the_conic_and_not_the_outline():
    fit = ck.fit(lobed(0.08), shape="circle", center=(0, 0), radius=(24.5, 25.5), rng=0)
    assert (fit.ellipse.a, fit.inliers.all()) == (pytest.approx(25, abs=0.1), True)
    with pytest.warns(ck.FitWarning, match="disagree with the given radius"):
        ck.fit(lobed(0.03), radius=27, rng=0)


def test_a_poor_description_is_warned_of():
    with pytest.warns(ck.FitWarning, match="far from a circle: it departs from this one by 2.% of the radius"):
        ck.fit(
            ck.Ellipse(0, 0, 60, 30).outline() + np.random.default_rng(0).normal(0, 0.3, (200, 2)),
            shape="circle",
            rng=0,
        )


def test_a_lid_is_still_bridged():
    truth = ck.Ellipse(0, 0, 40, 34)
    points = np.unique(np.minimum(truth.outline(400), [np.inf, 15]).round(), axis=0)
    fit = ck.fit(points, shape="ellipse", rng=0)
    assert (fit.area, fit.departure) == (pytest.approx(truth.area, rel=0.02), 0)


@pytest.mark.parametrize(("rests", "at_rest"), [([0.7], 4), ([0.7], 0.3), ([0.7, 2.5], 2), ([0, 1, 2, 4], 4)])
def test_readings_at_rest_do_not_outvote_a_turn(rests, at_rest):
    rng = np.random.default_rng(0)
    truth = ck.Ellipse(120, -80, 300, 260)
    resting = np.repeat(truth.at(rests), 2000, axis=0)
    points = np.vstack([rng.normal(resting, at_rest), rng.normal(truth.outline(300), 4)])
    fit = ck.fit(points, rng=0)
    assert fit.area == pytest.approx(truth.area, rel=0.01)
    assert fit.inliers.mean() > 0.97


@pytest.mark.parametrize("method", ["adaptive", "direct", "median"])
def test_the_pixels_of_a_mask_are_recognised(method):
    pixels = np.column_stack(draw.ellipse(50, 50, 12, 30, rotation=0.5)) * [0.1, 0.3]
    with pytest.warns(ck.FitWarning, match="solid patch.*find_contours"):
        ck.fit(pixels, method, rng=0)
    assert "solid patch" in ck.fit_many([pixels], method, rng=0).reason.item()


def test_a_scattered_blob_is_recognised():
    with pytest.warns(ck.FitWarning, match="fill it about as densely"):
        ck.fit(np.random.default_rng(0).normal(size=(1000, 2)), rng=0)


def test_a_thick_ring_of_pixels_is_no_region():
    points = np.random.default_rng(0).normal(ck.Ellipse(0, 0, 20, 20).outline(5000), 1.5).round()
    assert ck.fit(points, "direct").ellipse.a == pytest.approx(20, abs=0.5)


def test_a_chain_in_a_gap_is_a_tie():
    """A lobe may go out to it or not, and chains lie all round."""
    rng = np.random.default_rng(0)
    outline = lobed(0.04, radius=100, count=900)
    chains = [np.linspace(start, start + rng.normal(0, 15, 2), 40) for start in 190 * unit_vectors(even_angles(5))]
    island = np.linspace([125, -12], [125, 12], 30)
    points = np.vstack([outline[70:-70], island, *chains])
    points += rng.normal(0, 0.4, points.shape)
    with warnings.catch_warnings(action="ignore"):
        fits = [ck.fit(points, rng=seed) for seed in range(3)]
    for fit in fits:
        assert abs(fit.area - ck.Contour(outline).area) < 2 * fit.area_std
