import holoviews as hv
import numpy as np
import pytest

import contourkit as ck
from contourkit.methods.table import METHODS


def test_a_fit_is_drawn_closed_in_its_colour_at_equal_scales(scene):
    fit = ck.fit(scene.points, "mode", rng=0)
    plot = fit.plot()
    ck.fit(scene.points / 2, "mode", rng=0).plot()  # a later plot must not disturb it
    figure = hv.render(plot)
    points, curve = figure.renderers
    np.testing.assert_array_equal(points.data_source.data["x"], scene.points[:, 0])
    np.testing.assert_array_equal(curve.data_source.data["y"][:-1], [*fit.xy[:, 1], fit.xy[0, 1]])
    assert curve.glyph.line_color == ck.plots.color("mode")
    x, y = figure.x_range, figure.y_range
    assert np.isclose((x.end - x.start) / figure.frame_width, (y.end - y.start) / figure.frame_height)


def test_each_method_has_its_own_colour():
    assert len({ck.plots.color(name) for name in METHODS}) == len(METHODS)


def test_an_image_has_pixel_centres_on_whole_numbers_and_y_down():
    image = np.zeros((20, 30))
    image[3, 25] = 1
    plot = ck.plots.frame(image)
    assert plot.get(0)[25, 3] == 255
    figure = hv.render(plot)
    assert figure.y_range.start > figure.y_range.end


def test_many_ellipses_are_one_path_over_all_their_points():
    points = np.vstack([ck.Ellipse(10 * i, 0, 4, 3).outline(30) for i in range(12)] + [[[0, 50]]])
    outliers, inliers, curve = hv.render(ck.plots.fits(points, ck.find_ellipses(points, rng=0))).renderers
    assert (len(outliers.data_source.data["x"]), len(inliers.data_source.data["x"])) == (1, 360)
    assert np.isfinite(curve.data_source.data["x"]).sum() == 12 * 201


def test_the_truth_is_drawn_last_and_every_layer_has_a_label(scene):
    fit = ck.fit(scene.points, rng=0)
    cloud = ck.sample_ellipses(scene.points, 50, rng=0)
    layers = ck.plots.fits(scene.points, [fit], truth=scene.truth, cloud=cloud, outlines={"mine": [fit.ellipse] * 2})
    labels = ["sampled ellipses", "outliers", "inliers", "95% band", "adaptive", "mine", "truth"]
    assert [layer.label for layer in layers] == labels


def test_responsibilities_part_the_points(scene):
    assert [len(layer) for layer in ck.plots.fits(scene.points[:6], responsibilities=[1, 0.5, 0.2, 0, 0, 0])] == [
        1,
        2,
        3,
    ]
    with pytest.raises(ck.InputError, match="one value for each"):
        ck.plots.fits(scene.points, responsibilities=[1])


def test_a_steady_size_does_not_fill_its_plot():
    burn = ck.droplets.simulate_burn(4, rate=0.1, fps=10, rng=0)
    track = ck.measure_frames(burn.frames, rng=0)
    low, high = ck.plots.track(track, "volume").opts.get("plot").kwargs["ylim"]
    assert 0 < np.ptp(track.volume.values) < 0.15 * (high - low)
