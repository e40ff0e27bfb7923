import holoviews as hv
import numpy as np
import pytest

import contourkit as ck
from contourkit.methods.table import METHODS


@pytest.fixture
def app():
    return ck.apps.explore_fit()


def test_every_source_and_method_draws(app):
    app.controls["methods"].value = tuple(METHODS)
    for source in app.controls["source"].options:
        app.controls["source"].value = source
        assert list(app.fits) == list(METHODS)
        for plot in (app.plane, app.density, app.profile):
            assert len(hv.render(plot.figure).renderers) >= len(plot.figure)


def test_own_points_are_fitted_untouched(scene):
    app = ck.apps.explore_fit(scene.points)
    np.testing.assert_array_equal(app.fits["median"].xy, ck.fit(scene.points, "median", rng=0).xy)


def test_a_slider_s_moves_are_one_step(app):
    area = app.fits["median"].area
    for share in (30, 40, 50):
        app.controls["outliers"].value = share
    app.undo()
    assert (app.controls["outliers"].value, app.fits["median"].area, app.undo_button.disabled) == (20, area, True)


def test_a_failed_fit_is_shown_and_reset_recovers():
    app = ck.apps.explore_fit(ck.Ellipse(0, 0, 2, 1).outline(8))
    app.controls["gap"].value = 90
    assert "five distinct points" in app.status.value
    assert not app.fits
    app.reset_button.click()
    assert "five distinct" not in app.status.value
    assert app.fits["median"].area == pytest.approx(2 * np.pi, rel=0.01)
