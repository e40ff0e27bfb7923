import numpy as np
import pytest
from hypothesis import given
from sklearn.neighbors import KernelDensity

import contourkit as ck
from contourkit.cloud.density import Kde
from tests.strategies import seeds


@pytest.fixture(scope="module")
def cloud(scene):
    return ck.sample_ellipses(scene.points, 3000, rng=0)


def test_each_ellipse_passes_through_its_own_rows(scene):
    points = np.vstack([[np.nan, 0], scene.points[:9], scene.points])
    with pytest.warns(ck.FitWarning, match="Dropped 1 of"):
        cloud = ck.sample_ellipses(points, 60, rng=0)
    assert cloud.a.isnull().equals(~cloud.is_ellipse)
    for i in np.flatnonzero(cloud.is_ellipse):
        ellipse = ck.Ellipse(*(cloud[name].values[i] for name in ("x", "y", "a", "b", "theta")))
        assert ellipse.distance(points[cloud.indices[i]]).max() < 1e-6


def test_only_ellipses_around_the_median_centre_count(cloud):
    rays = ck.cast_rays(cloud, 12)
    assert (rays.center_x, rays.center_y) == (cloud.x.median(), cloud.y.median())
    z = (rays.center_x - cloud.x + 1j * (rays.center_y - cloud.y)) * np.exp(-1j * cloud.theta)
    encloses = np.hypot(z.real / cloud.a, z.imag / cloud.b) < 1
    assert encloses.sum() < cloud.is_ellipse.sum()
    assert (rays.radius.notnull() == encloses).all()


@given(seeds)
def test_fit_is_the_median_of_cast_rays(scene, seed):
    rays = ck.cast_rays(ck.sample_ellipses(scene.points, 500, rng=seed), 30)
    fit = ck.fit(scene.points, "median", n_conics=500, n_angles=30, rng=seed)
    np.testing.assert_allclose(fit.to_dataset().radius, rays.radius.median("ellipse"), rtol=1e-12)


@pytest.mark.parametrize("bandwidth", [None, 0.3, 10])
def test_density_and_mode_agree_with_the_exact_kde(scene, cloud, bandwidth):
    rays = ck.cast_rays(cloud, 8)
    density = ck.ray_density(rays, bandwidth)
    fit = ck.fit(scene.points, "mode", cloud=cloud, n_angles=8, bandwidth=bandwidth)
    width = fit.settings["bandwidth"]
    assert density.bandwidth == pytest.approx(width, rel=1e-4)
    for ray, peak in enumerate(fit.to_dataset().radius.values):
        kde = KernelDensity(bandwidth=width).fit(rays.radius[:, ray].dropna("ellipse").values[:, None])
        exact = np.exp(kde.score_samples(density.radius.values[:, None]))
        np.testing.assert_allclose(density[ray], exact, atol=0.01 * exact.max())
        assert np.exp(kde.score([[peak]])) > 0.995 * exact.max()


def test_a_long_tail_does_not_widen_the_kernel():
    rng = np.random.default_rng(0)
    peak = rng.normal(1, 0.01, (5, 2000))
    tailed = np.where(rng.random(peak.shape) < 0.3, 10 ** rng.uniform(0, 5, peak.shape), peak)
    with_tail, without = (Kde.from_radii(radii, np.ones(5), None).bandwidth for radii in (tailed, peak))
    assert with_tail < 1.7 * without


def test_a_cloud_of_other_points_is_refused(scene, cloud):
    with pytest.raises(ck.InputError, match="other points"):
        ck.fit(scene.points + 1, "median", cloud=cloud)


def test_a_cloud_that_encloses_no_centre(cloud):
    apart = cloud.isel(ellipse=[0, 1]).assign(
        {k: ("ellipse", v) for k, v in {"x": [-9, 9], "y": [0, 0], "a": [1, 1], "b": [1, 1], "theta": [0, 0]}.items()}
    )
    with pytest.raises(ck.FitError, match="encloses the median centre"):
        ck.cast_rays(apart)
