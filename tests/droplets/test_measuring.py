import dask
import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

import contourkit as ck
from contourkit.droplets import tracking
from contourkit.methods.table import METHODS
from tests.droplets.drawing import X, disc, photo


@pytest.fixture(scope="module")
def burn():
    return ck.droplets.simulate_burn(6, rng=0).compute()


@pytest.mark.parametrize("method", METHODS)
def test_every_method_measures_a_simulated_burn(burn, method):
    track = ck.measure_frames(burn.frames, method, pixel_size=burn.pixel_size, rng=0)
    np.testing.assert_allclose(track.area, burn.area, rtol=0.005)
    assert [track[name].units for name in ("time", "x", "diameter", "area", "volume")] == [
        "s",
        "px",
        "mm",
        "mm²",
        "mm³",
    ]


def test_any_chunking_or_scheduler_gives_the_same(burn, monkeypatch):
    expected = ck.measure_frames(burn.frames, rng=1)
    with dask.config.set(scheduler="synchronous"):
        xr.testing.assert_identical(ck.measure_frames(burn.frames.chunk(frame=4, x=70), rng=1), expected)
    monkeypatch.setattr(tracking, "LONG", 1)  # worker processes
    xr.testing.assert_identical(ck.measure_frames(burn.frames.chunk(frame=1), rng=1), expected)


def test_bad_frames_get_a_status_and_nan():
    cloud = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=X.shape), 9)
    frames = [photo(disc(120, 80, 30)), photo(), photo(disc(225, 80, 30)), photo(disc(200, 80, 30, blur=9))]
    frames += [photo(disc(120, 80, 30)), np.zeros(X.shape), (128 + 30 * cloud / cloud.std()).clip(0, 255)]
    track = ck.measure_frames(np.array(frames), rng=0)
    assert (track.status == "ok").values.tolist() == [True, False, False, False, True, False, False]
    assert track.area.notnull().equals(track.status == "ok")
    assert track.status[1] == "empty"
    assert ck.measure_frames(frames[2]).status == "clipped"


def test_the_same_drop_is_followed_and_found_again():
    """It passes a larger one, vanishes, and comes back elsewhere."""
    places = [30, 45, 60, 75, 90, None, None, 200, 205]
    frames = np.array([photo(disc(120, 50, 26), *([disc(x, 115, 20)] if x else [])) for x in places])
    np.testing.assert_allclose(ck.measure_frames(frames, start=(30, 115), rng=0).x, np.array(places, float), atol=0.1)
    np.testing.assert_allclose(ck.measure_frames(frames, rng=0).x, 120, atol=0.1)


@pytest.mark.parametrize("roi", [(150, 60, 400, 160), np.s_[60:, 150:]])
def test_a_roi_chooses_the_drop_and_keeps_frame_coordinates(roi):
    track = ck.measure_frames(photo(disc(100, 70, 35), disc(195, 110, 20)), roi=roi, rng=0)
    assert (track.x.item(), track.contour_y.mean()) == pytest.approx((195, 110), abs=0.1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"roi": (50, 50, 20, 20)}, "left, top, right, bottom"),
        ({"roi": "all"}, "roi must be"),
        ({"start": (999, 0)}, "outside"),
        ({"start": (5, 150)}, "No drop covers"),
        ({"pixel_size": 0}, "positive"),
        ({"fps": -1}, "positive"),
    ],
)
def test_bad_settings(options, cause):
    with pytest.raises(ck.InputError, match=cause):
        ck.measure_frames(photo(disc(120, 80, 30)), **options)


def test_scores_against_masks():
    frames, masks = [photo(disc(120, 80, 30))] * 3, [disc(120, 80, 30) > 0.5, disc(120, 80, 33) > 0.5, X < 0]
    scores = ck.droplets.score_frames(np.array(frames), np.array(masks), ["median"], rng=0)
    np.testing.assert_allclose(scores.edge_deviation.loc["median"], [0, 3, np.nan], atol=0.25)  # masks are whole pixels
    np.testing.assert_allclose(scores.area_error.loc["median"], [0, 100 * (1 - (30 / 33) ** 2), np.nan], atol=0.7)
    assert scores.area_error.loc["morphological", 0] < 3


def test_the_bright_centre_of_a_cut_drop_is_not_taken_for_it():
    assert ck.measure_frames(photo(disc(215, 80, 45) * (1 - disc(210, 80, 14)))).status == "clipped"
