import dask
import holoviews as hv
import numpy as np
import pandas as pd
import pytest
import tifffile
import xarray as xr
from hypothesis import given, settings
from PIL import Image

import contourkit as ck
from contourkit.cli import main
from contourkit.vision import crowd
from tests.droplets.drawing import X, Y, bar, disc, photo
from tests.strategies import seeds
from tests.vision import setups


def ok(drops):
    return drops.isel(sighting=drops.status == "ok")


def circles(drops):
    return sorted(np.c_[drops.x, drops.y, drops.diameter / 2].tolist())


@pytest.fixture(scope="module")
def swarm():
    """A quarter of its sightings overlap another, and no drop is ever wholly hidden."""
    return ck.droplets.simulate_swarm(10, n_drops=12, rng=1).compute()


@pytest.fixture(scope="module")
def drops(swarm):
    return ck.measure_drops(swarm.frames, pixel_size=0.01, fps=50, rng=0)


def test_each_drop_of_a_swarm_keeps_its_size_speed_and_identity(swarm, drops):
    seen = ok(drops)
    apart = np.hypot(swarm.center_x.sel(frame=seen.frame) - seen.x, swarm.center_y.sel(frame=seen.frame) - seen.y)
    true = apart.argmin("drop")
    assert len(seen.sighting) > 0.9 * 120
    assert apart.min("drop").max() < 0.5
    np.testing.assert_allclose(seen.diameter, 0.01 * swarm.diameter[true], rtol=0.02)
    assert len(set(zip(true.values, seen.drop_id.values, strict=True))) == len(set(seen.drop_id.values)) == 12
    speeds = 0.01 * 50 * swarm.center_x.differentiate("frame").isel({"frame": seen.frame, "drop": true})
    assert abs(seen.velocity_x - speeds).median() < 0.01


@settings(max_examples=10)
@given(seeds)
def test_two_drops_that_overlap_are_each_completed(seed):
    rng = np.random.default_rng(seed)
    first, second = rng.uniform(16, 28, 2)
    angle, apart = rng.uniform(0, 2 * np.pi), rng.uniform(0.75, 0.95) * (first + second)
    truth = [[120, 80, first], [120 + apart * np.cos(angle), 80 + apart * np.sin(angle), second]]
    found = ck.measure_drops(photo(*(disc(*drop) for drop in truth)), rng=0)
    np.testing.assert_allclose(sorted(circles(found), key=lambda c: abs(c[0] - 120) + abs(c[1] - 80)), truth, atol=0.3)
    assert found.attached.all()


def test_what_cannot_be_measured_is_flagged_and_counted():
    image = photo(
        disc(40, 45, 20), disc(232, 40, 20), disc(50, 115, 18, blur=4), disc(160, 110, 30), disc(181, 110, 18)
    )
    found = ck.measure_drops(image, rng=0)
    assert sorted(found.status.values) == ["blurred", "clipped", "ok", "ok", "poor_fit"]
    assert ((found.reason != "") == (found.status != "ok")).all()
    with pytest.warns(ck.FitWarning, match="1 blurred, 1 poor_fit"):
        sizes = ck.size_distribution(found)
    assert [sizes[f"n_{name}"] for name in ("drops", "left_out", "clipped", "blurred", "poor_fit")] == [2, 3, 1, 1, 1]


@pytest.mark.parametrize("dark", [True, False])
def test_a_target_of_dots_seen_aslant(dark):
    centres = [(x, y) for x in range(40, 210, 27) for y in (35, 80, 125)]
    image = photo(*(setups.cover(9 - np.hypot(X - x, 0.6 * (Y - y))) for x, y in centres))
    found = ck.measure_drops(image if dark else 255 - image, rng=0)
    assert found.polarity == ("dark" if dark else "bright")
    np.testing.assert_allclose(sorted(np.c_[found.x, found.y].round(1).tolist()), centres, atol=0.11)
    np.testing.assert_allclose(found.aspect_ratio, 1 / 0.6, rtol=0.02)


@pytest.mark.parametrize("setup", [setups.hanging_from_a_needle, setups.on_a_surface, setups.through_a_porthole])
def test_a_lone_drop_is_measured_as_by_measure_frames(setup):
    image = setup(np.random.default_rng(0)).image
    assert ck.measure_drops(image, rng=0).area.item() == pytest.approx(ck.measure_frames(image).area.item(), rel=0.002)


@pytest.mark.parametrize("image", [photo(), photo(bar(140, 80, 0.3, 4), Y > 140)], ids=["noise", "rig"])
def test_no_drops_is_no_error(image, tmp_path):
    found = ck.load(ck.save(ck.measure_drops(image), tmp_path / "none.nc"))
    sizes = ck.size_distribution(found, correct_border=True)
    assert (found.sizes["sighting"], sizes.n_drops, sizes["count"].sum()) == (0, 0, 0)
    assert np.isnan([sizes.d10, sizes.d32, sizes["median"]]).all()
    assert len(pd.read_csv(ck.save(found, tmp_path / "none.csv"))) == 0
    for plot in (ck.plots.drops(image, found), ck.plots.paths(found), ck.plots.sizes(sizes)):
        hv.render(plot)


def test_an_identity_survives_a_crossing_and_missed_frames():
    frames = np.stack([photo(disc(40 + 10 * t, 76, 20), disc(200 - 10 * t, 84, 20)) for t in range(17)])
    frames[12:15] = photo()
    found = ck.measure_drops(frames, rng=0)
    rightwards = ck.droplets.track_of(found, found.drop_id[0].item())
    np.testing.assert_allclose(rightwards.x[[0, 4, 11, 16]], [40, 80, 150, 200], atol=0.2)
    assert rightwards.status[12:15].values.tolist() == ["empty"] * 3
    assert len(set(ok(found).drop_id.values)) == 2
    assert len(set(ok(ck.droplets.link_drops(found, memory=2)).drop_id.values)) >= 4


def test_a_drop_that_was_missed_does_not_take_the_sighting_of_one_that_was_not():
    rising = [[disc(120, y, 14)] for y in (150, 141)] + [[]] * 4
    falling = [disc(120, y, 14) for y in (30, 42, 54, 66, 78, 96)]
    frames = np.stack([photo(drop, *others) for drop, others in zip(falling, rising, strict=True)])
    found = ck.measure_drops(frames, rng=0)
    assert found.drop_id[-1] == found.drop_id[0]


def test_fast_drops_are_linked_when_their_step_is_given():
    found = ck.measure_drops(np.stack([photo(disc(20 + 40 * t, 80, 9)) for t in range(6)]), rng=0)
    assert len(set(found.drop_id.values)) == 6
    np.testing.assert_allclose(ck.droplets.link_drops(found, max_step=50).velocity_x, 40, atol=0.1)


def test_one_drop_of_many_gives_a_burning_rate():
    burn = ck.droplets.simulate_burn(12, wire_width=0, rng=0)
    found = ck.measure_drops(burn.frames, pixel_size=burn.pixel_size, rng=0)
    track = ck.droplets.track_of(found, found.drop_id[found.area.argmax("sighting")].item())
    assert pytest.approx(0.8, rel=0.01) == ck.burning_rate(track).K
    assert len(ck.find_events(track).event) == 0
    hv.render(ck.plots.track(track))


def test_the_distribution_counts_each_drop_once(swarm, drops):
    true = 0.01 * swarm.diameter.values
    is_early = (drops.drop_id != 0) | (drops.frame == 0)
    sizes = ck.size_distribution(drops.isel(sighting=is_early), [0, 0.3, 1])
    assert sizes["count"].values.tolist() == [(true < 0.3).sum(), (true > 0.3).sum()]
    expected = true.mean(), (true**3).sum() / (true**2).sum(), np.median(true)
    assert (sizes.d10, sizes.d32, sizes["median"]) == pytest.approx(expected, rel=0.003)
    assert sizes.d32.units == "mm"


def test_the_border_correction_weighs_by_the_room_that_a_drop_has():
    found = ck.measure_drops(photo(disc(40, 40, 10), disc(150, 80, 40)), rng=0)
    sizes = ck.size_distribution(found, 2, correct_border=True)
    np.testing.assert_allclose(sizes["count"], [240 * 160 / (220 * 140), 240 * 160 / (160 * 80)], rtol=0.005)


def test_a_table_saves_whole(drops, tmp_path):
    loaded = ck.load(ck.save(drops, tmp_path / "drops.nc"))
    xr.testing.assert_equal(loaded, drops)
    xr.testing.assert_equal(ck.droplets.track_of(loaded, 3), ck.droplets.track_of(drops, 3))
    table = pd.read_csv(ck.save(drops, tmp_path / "drops.csv"))
    assert list(table.columns[:3]) == ["frame", "drop_id", "status"]
    np.testing.assert_allclose(table["diameter (mm)"], drops.diameter)
    assert pd.read_csv(ck.save(ck.size_distribution(drops), tmp_path / "sizes.csv"))["count"].sum() == 12


def test_a_damaged_frame_is_recorded(tmp_path):
    for number in range(3):
        Image.fromarray(photo(disc(120, 80, 20))).save(tmp_path / f"{number}.png")
    (tmp_path / "1.png").write_bytes(b"nothing")
    found = ck.measure_drops(tmp_path, rng=0)
    assert found.source_fault.values.tolist() == ["", "unreadable", ""]
    assert ck.droplets.track_of(found, 0).status.values.tolist() == ["ok", "unreadable", "ok"]


def test_chunks_threads_and_a_cluster_give_the_same(swarm):
    from distributed import Client

    frames = swarm.frames[:5]
    with dask.config.set(scheduler="synchronous"):
        expected = ck.measure_drops(frames, rng=0)
    xr.testing.assert_identical(ck.measure_drops(frames.chunk(frame=3, x=100), rng=0), expected)
    with Client(processes=False, n_workers=2, dashboard_address=None):
        xr.testing.assert_identical(ck.measure_drops(frames, rng=0), expected)


def test_a_drop_keeps_its_colour(swarm, drops):
    def colour_near(plot, point):
        curves = [curve for curve in plot if isinstance(curve, hv.Curve) and len(curve.data)]
        return min(curves, key=lambda curve: np.nanmin(np.hypot(*(curve.data - point).T))).opts["color"]

    track = ck.droplets.track_of(drops, 4)
    colours = {colour_near(ck.plots.paths(drops), [track.x[5], track.y[5]])}
    for frame in (0, 9):
        plot = ck.plots.drops(swarm.frames[frame], drops, frame)
        colours.add(colour_near(plot, [track.contour_x[frame, 0], track.contour_y[frame, 0]]))
    assert len(colours) == 1


def test_the_command_line(swarm, tmp_path, capsys):
    source, output = tmp_path / "<b>.tif", tmp_path / "drops.csv"
    tifffile.imwrite(source, swarm.frames.values[:5])
    assert main(["measure", str(source), "--all", "-o", str(output), "--report"]) == 0
    printed = capsys.readouterr().out
    assert "12 measured" in printed
    assert f"D10 {swarm.diameter.mean():.3g}"[:6] in printed
    assert pd.read_csv(output).drop_id.nunique() >= 12
    assert "<b>.tif" not in output.with_suffix(".html").read_text("utf-8")
    assert main(["measure", str(source), "--all", "--start", "5,5"]) == 2


def test_too_many_drops_are_refused(swarm, monkeypatch):
    monkeypatch.setattr(crowd, "MAX_DROPS", 5)
    with pytest.raises(ck.InputError, match="limit is 5. Search a part of it with roi="):
        ck.measure_drops(swarm.frames[0])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda drops: ck.droplets.track_of(drops, 999), "no drop 999"),
        (lambda drops: ck.size_distribution(ck.droplets.track_of(drops, 0)), "measure_drops"),
        (lambda drops: ck.size_distribution(drops, [3, 2]), "edges that rise"),
        (lambda drops: ck.size_distribution(drops.assign_attrs(shape="circle"), correct_border=True), "given shape"),
        (lambda drops: ck.droplets.link_drops(drops, max_step=-1), "positive"),
        (lambda drops: ck.plots.drops(photo(), drops, 99), "not measured"),
        (lambda drops: ck.plots.sizes(drops), "size_distribution"),
        (lambda drops: ck.burning_rate(drops), "track_of"),
        (lambda drops: ck.find_events(drops), "track_of"),
        (lambda drops: ck.plots.track(drops), "track_of"),
    ],
)
def test_bad_input(drops, call, cause):
    with pytest.raises(ck.InputError, match=cause):
        call(drops)
