"""What is a drop in a crowd and what is not, and which drops count in its sizes."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from PIL import Image, ImageDraw, ImageFont

import contourkit as ck
from contourkit.vision import crowd
from contourkit.vision.gaps import Gap
from contourkit.vision.outlines import FitSettings
from contourkit.vision.settings import Wanted
from contourkit.vision.verify import verify
from tests.droplets.drawing import X, Y, disc, photo
from tests.vision.setups import cover

TWO = disc(60, 70, 35), disc(170, 80, 40)


def exposed(light):
    return (20 + 200 * light + np.random.default_rng(0).normal(0, 2, light.shape)).clip(0, 255).astype("u1")


def ring(x, y, radius, width=4):
    return disc(x, y, radius) - disc(x, y, radius - width)


def diameters(drops):
    return sorted(drops.diameter.values[drops.status.values == "ok"])


@pytest.mark.parametrize("turns", [0, 1])
def test_a_plug_whose_rim_joins_the_walls_is_one_drop_and_its_cargo_is_none(turns):
    depth = 32 - np.hypot((abs(X - 120) - 40).clip(0), Y - 80)
    walls = cover(3 - abs(abs(Y - 80) - 29))
    dark = np.maximum.reduce([cover(depth) - cover(depth - 6), walls, disc(110, 85, 8)])
    drops = ck.measure_drops(np.rot90(exposed(1 - 0.8 * dark), turns))
    assert drops.area.item() == pytest.approx(np.pi * 32**2 + 80 * 64, rel=0.05)


def test_a_vessel_is_not_the_drop_that_its_contents_are():
    inside = [disc(x, y, 14) for x in (84, 120, 156) for y in (60, 100)]
    np.testing.assert_allclose(diameters(ck.measure_drops(photo(ring(120, 80, 72), *inside))), [28] * 6, rtol=0.01)


def test_a_bubble_that_comes_to_two_points_is_whole():
    lens = np.minimum(disc(120, 110, 50), disc(120, 50, 50))
    assert ck.measure_drops(photo(lens)).area.item() == pytest.approx(lens.sum(), rel=0.02)


def test_a_scale_bar_is_no_drop():
    bar = cover(np.minimum(40 - abs(X - 60), 5 - abs(Y - 140)))
    np.testing.assert_allclose(diameters(ck.measure_drops(photo(*TWO, bar))), [70, 80], rtol=0.01)


def test_widely_spaced_digits_are_no_drops():
    picture, font = Image.fromarray(photo(*TWO)), ImageFont.load_default(28)
    for place, digit in enumerate("08090"):
        ImageDraw.Draw(picture).text((20 + 40 * place, 122), digit, 15, font, stroke_width=1)
    np.testing.assert_allclose(diameters(ck.measure_drops(np.asarray(picture))), [70, 80], rtol=0.01)


def test_an_ellipse_from_a_short_arc_is_not_borne_out_by_other_edges():
    image = photo(disc(120, 80, 40))
    whole = ck.vision.trace_edge(image, ck.Ellipse(120, 80, 40, 40))
    count = len(whole.points) // 4
    gap = Gap("neighbour", whole.points[count - 1], whole.points[0])
    arc = replace(whole, points=whole.points[:count], normals=whole.normals[:count], gaps=[gap], is_elliptical=True)
    assert verify(image, arc, Wanted(), FitSettings()).reason.startswith("only 2")


@pytest.mark.parametrize("jump", [5, 6, 7, 8])
def test_a_drop_that_jumps_half_out_of_its_strip_is_found_whole(jump):
    places = [40, 42, 44, 46 + jump]
    drops = ck.measure_drops(np.stack([photo(disc(x, 50, 10), disc(150, 100, 20), noise=0) for x in places]))
    np.testing.assert_allclose(drops.x[::2], places, atol=0.02)
    assert not drops.attached.any()


def test_faint_dust_is_a_speck_unless_its_size_is_asked_for():
    image = photo(*TWO, 0.3 * disc(115, 25, 7), disc(110, 135, 7))
    drops = ck.measure_drops(image)
    assert drops.status.values.tolist() == ["speck", "ok", "ok", "ok"]
    assert (ck.measure_drops(image, diameter=(10, 100)).status == "ok").all()
    with pytest.warns(ck.FitWarning, match=r"\(1 speck\). They would move D10 by -19%"):
        assert ck.size_distribution(drops).n_speck == 1


def test_sharpness_is_that_of_the_blur_and_one_far_out_of_focus_is_flagged():
    drops = ck.measure_drops(photo(disc(55, 60, 35, blur=1), disc(165, 85, 48, blur=4)))
    np.testing.assert_allclose(drops.sharpness, 1 / np.sqrt(2 * np.pi) / np.array([1, 4]), rtol=0.2)
    assert drops.status.values.tolist() == ["ok", "blurred"]
    assert ck.measure_drops(photo(disc(165, 85, 48, blur=4))).status.item() == "ok"


def test_a_baseline_leaves_out_reflections():
    image = photo(disc(60, 45, 20), disc(60, 115, 20), disc(160, 80, 35))
    drops = ck.measure_drops(image, baseline=((0, 80), (239, 80)))
    np.testing.assert_allclose(drops.area, [np.pi * 20**2, np.pi * 35**2 / 2], rtol=0.015)
    assert drops.base_width[1] == pytest.approx(70, rel=0.02)


@pytest.fixture(scope="module")
def film():
    """Two drops that drift, dirt that stays, a thing that shows once, and a drop that crosses in four frames."""
    frames = [[disc(40 + 2 * t, 45, 25), disc(60 + 2 * t, 105, 22), disc(220, 20, 8)] for t in range(48)]
    frames[20].append(disc(200, 100, 14))
    for t in range(4):
        frames[30 + t].append(disc(215, 60 + 26 * t, 14))
    return np.stack([photo(*shapes, seed=t) for t, shapes in enumerate(frames)])


@pytest.fixture(scope="module")
def drops(film):
    return ck.measure_drops(film, rng=0)


def test_which_drops_count(drops):
    each = ck.droplets.drop_table(drops)
    assert each.status.values.tolist() == ["speck", "ok", "ok", "brief", "ok"]
    assert each.n_ok.values.tolist() == [48, 48, 48, 1, 4]
    with pytest.warns(ck.FitWarning, match="1 speck, 1 brief"):
        sizes = ck.size_distribution(drops)
    assert (sizes.n_left_out, sizes.d10) == (2, pytest.approx((50 + 44 + 28) / 3, rel=0.01))
    assert ck.droplets.drop_table(drops, min_sightings=1).status[3] == "ok"


def test_what_a_person_excludes_is_no_longer_a_doubt(drops, tmp_path):
    corrected = ck.droplets.exclude_drop(ck.droplets.exclude_drop(drops, 0), 3, frames=20)
    assert ck.size_distribution(corrected).n_excluded == 2
    assert (drops.status == "ok").all()
    xr.testing.assert_equal(ck.load(ck.save(corrected, tmp_path / "drops.nc")), corrected)
    with pytest.raises(ck.InputError, match="not seen in those frames"):
        ck.droplets.exclude_drop(drops, 3, frames=0)


def test_a_drop_that_a_person_adds_keeps_its_identity_and_counts(film, drops):
    missed = drops.isel(sighting=~((drops.drop_id == 1) & (drops.frame == 5)))
    mended = ck.droplets.add_drop(missed, 5, ck.Ellipse(51, 44, 28, 27), footage=film)
    track = ck.droplets.track_of(mended, 1).sel(frame=5)
    assert (track.diameter, track.velocity_x) == pytest.approx((50, 2), rel=0.02)

    vouched = ck.droplets.add_drop(drops, 20, ck.Ellipse(200, 100, 15, 15), footage=film)
    assert (vouched.sizes, ck.droplets.drop_table(vouched).status[3]) == (drops.sizes, "ok")
    with pytest.warns(ck.FitWarning, match="as it was drawn"):
        drawn = ck.droplets.add_drop(drops, 0, ck.Ellipse(160, 120, 20, 20), footage=film)
    assert ck.droplets.drop_table(drawn).diameter[5] == pytest.approx(40, rel=0.01)


@pytest.mark.parametrize(("dark", "polarity"), [(True, "dark"), (False, "bright")])
def test_the_inner_edge_of_a_rim_does_not_decide_the_polarity(monkeypatch, dark, polarity):
    image = photo(disc(120, 80, 50) - disc(120, 80, 42))
    image = image if dark else 255 - image
    inner_edge = ck.vision.trace_edge(image, ck.Ellipse(120, 80, 42, 42), "bright" if dark else "dark")
    monkeypatch.setattr(crowd, "search", lambda *_, scope: [inner_edge])
    assert crowd.usual_polarity([image], None) == polarity
