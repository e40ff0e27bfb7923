"""Reference diameters are those of the half-intensity outline."""

import numpy as np
import pytest
from skimage.measure import find_contours

import contourkit as ck


@pytest.mark.parametrize(("name", "diameter"), [("E073C09A_00134.tif", 65.95), ("E073C09A_00195.tif", 57.19)])
def test_a_fuel_droplet_among_igniters_and_soot(footage, name, diameter):
    assert ck.measure_frames(footage(name), rng=0).diameter.item() == pytest.approx(diameter, rel=0.005)


def test_a_falling_drop_keeps_its_volume_through_a_bounce(footage):
    track = ck.measure_frames(ck.open_frames(footage("movie1.mp4"))[::3], rng=0)
    assert ((track.status != "ok") | track.attached).sel(frame=slice(0, 24)).all()  # it hangs from the nozzle
    volume = track.volume.sel(frame=slice(34, None))
    assert volume.notnull().mean() > 0.97
    np.testing.assert_allclose(volume.dropna("frame"), np.pi / 6 * 93.95**3, rtol=0.025)


def test_each_frame_of_a_hard_bounce_is_right_or_flagged(footage):
    frames = ck.open_frames(footage("movie5.mp4"))[106:166]
    track = ck.measure_frames(frames, roi=(600, 60, 800, 420), rng=0)
    assert (track.status == "ok").sum() >= 50
    relative = (track.volume / track.volume[0]).dropna("frame")
    assert relative.min() > 0.95
    assert relative.max() < 1.25  # a dimple in the pancake's top does not show in its silhouette
    image = frames.sel(frame=160).values[60:, 600:]
    reference = max(find_contours(image, (np.percentile(image, 1) + np.median(image)) / 2), key=len)[:, ::-1]
    outline = np.c_[track.contour_x.sel(frame=160) - 600, track.contour_y.sel(frame=160) - 60]
    assert ck.study.mean_error(outline, reference) < 0.15


def test_four_bouncing_drops_keep_their_identities(footage):
    drops = ck.measure_drops(ck.open_frames(footage("movie5.mp4"))[138:206:4], rng=0)
    counts = drops[["drop_id", "status"]].to_pandas().query("status == 'ok'").groupby("drop_id").size()
    assert (counts >= 15).sum() == 4
    assert counts.sum() <= 4 * 17 + 1
