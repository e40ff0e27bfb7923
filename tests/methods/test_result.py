import subprocess
import sys

import numpy as np
import pytest

import contourkit as ck


def test_measures_and_summaries():
    fit = ck.fit(ck.Ellipse(3, 4, 2, 2).outline(20), "median", rng=5)
    assert (fit.area, fit.perimeter) == pytest.approx((4 * np.pi, 4 * np.pi), rel=1e-3)
    np.testing.assert_allclose([fit.center, fit.centroid], [[3, 4]] * 2, atol=1e-6)
    np.testing.assert_allclose(fit.distance([[3, 4], [3, 9]]), [2, 3], atol=1e-3)
    assert fit.ellipse is fit.inliers is fit.area_std is fit.band is None
    assert fit.to_dataset().attrs["seed"] == 5
    assert "12.56" in fit._repr_html_()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "medain"}, "Choose from median"),
        ({"n_conics": 10**12}, "limit"),
        ({"n_angles": 10**9}, "limit"),
        ({"n_conics": 10**7, "chunks": 1}, "chunks=500"),
        ({"n_conics": 2.5}, "whole number"),
        ({"rng": -1}, "rng must be"),
        ({"method": "mode", "bandwidth": 0}, "positive"),
    ],
)
def test_bad_arguments(scene, options, cause):
    with pytest.raises(ck.InputError, match=cause):
        ck.fit(scene.points, **options)


def test_fitting_loads_no_plotting_library():
    code = "import sys, contourkit as ck; ck.fit(ck.Ellipse(0, 0, 2, 1).outline()); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "numba" in loaded
    assert not {"holoviews", "bokeh", "panel", "ipywidgets"} & set(loaded)
