import errno
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client

import contourkit as ck
from tests.conftest import any_bytes_in_names

SAVED = Path(__file__).parent / "saved"  # written by each release's format; never change or remove one


@pytest.fixture(scope="module")
def track():
    return ck.load(SAVED / "track-format-1.nc")


def test_format_1_opens_whole(track):
    assert track.status.values.tolist() == ["ok", "empty", "ok"]
    assert (track.source, track.method, track.seed, track.pixel_size) == ("simulated burn", "adaptive", 7, 0.0165)
    assert (track.fps_source, track.roi.tolist(), track.area.units) == ("given", [5, 5, 195, 195], "mm²")
    outline = ck.Contour(np.c_[track.contour_x[0], track.contour_y[0]])
    assert outline.area * 0.0165**2 == pytest.approx(track.area.values[0], rel=1e-3)
    fit = ck.load(SAVED / "fit-format-1.nc")
    assert (fit.inliers.dtype, fit.sizes["point"], round(float(fit.a))) == (bool, 50, 200)


def test_round_trips(tmp_path, scene):
    frames = ck.droplets.simulate_burn(2, rng=0).frames.assign_attrs(source="капля µ")
    results = [ck.measure_frames(frames), ck.fit(scene.points).to_dataset(), ck.compare(scene.points, methods="mode")]
    for result in [*results, ck.find_events(results[0])]:
        loaded = ck.load(ck.save(result, tmp_path / "é.nc"))
        xr.testing.assert_identical(loaded, result.assign_attrs(contourkit_format=1, contourkit_version=ck.__version__))


def test_csv_has_a_row_per_frame_and_no_formulas(tmp_path, track):
    table = pd.read_csv(ck.save(track.assign({"=note": ("frame", ["=1+1", "@x", "fine"])}), tmp_path / "t.csv"))
    np.testing.assert_allclose(table["diameter (mm)"], track.diameter, rtol=1e-14)
    assert table["'=note"].tolist() == ["'=1+1", "'@x", "fine"]


def test_newer_and_foreign_files_are_refused(tmp_path, track):
    track.assign_attrs(contourkit_format=2).to_netcdf(tmp_path / "new.nc", engine="h5netcdf")
    xr.Dataset({"a": 1}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    (tmp_path / "cut.nc").write_bytes((SAVED / "track-format-1.nc").read_bytes()[:3000])
    for name, cause in {"new": "Upgrade", "other": "not saved by", "cut": "damaged", "absent": "no such file"}.items():
        with pytest.raises(ck.InputError, match=cause):
            ck.load(tmp_path / f"{name}.nc")


@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_earlier_file_and_nothing_else(tmp_path, track, monkeypatch, fault):
    def fail(_):
        raise fault

    (tmp_path / "run.nc").write_text("earlier")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(fault)):
        ck.save(track, tmp_path / "run.nc")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"run.nc": "earlier"}


def test_a_read_only_file_is_not_replaced(tmp_path):
    path = tmp_path / "kept.csv"
    path.write_text("mine")
    path.chmod(0o444)
    with pytest.raises(PermissionError, match="read-only.*kept.csv"):
        ck.save(xr.Dataset({"area": ("frame", [1.0])}), path)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("kept.csv", "mine")]


@pytest.mark.parametrize("name", ["~draft.nc", "~$book.nc", pytest.param("caf\udce9.nc", marks=any_bytes_in_names)])
def test_odd_names_and_attributes(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    attrs = {"source": name, "checked": True, "flags": [True, False], "folder": tmp_path, "nothing": None}
    table = xr.Dataset({"area": ("frame", [1.0], {"smoothed": np.False_})}, attrs=attrs)
    loaded = ck.load(ck.save(table, name))
    assert (loaded.checked, loaded.flags.tolist(), loaded.folder, loaded.area.smoothed) == (1, [1, 0], str(tmp_path), 0)
    assert loaded.source == name.replace("\udce9", "?")
    assert table.attrs["checked"] is True
    assert table.area.attrs["smoothed"] is np.False_


def test_netcdf_is_saved_while_a_client_is_open(tmp_path):
    points = ck.Ellipse(0, 0, 2, 1).outline(30)
    with Client(processes=False, n_workers=1, dashboard_address=None):
        cloud = ck.sample_ellipses(points, 300, rng=0, chunks=170)
        saved = ck.load(ck.save(cloud, tmp_path / "cloud.nc"))
    xr.testing.assert_equal(saved, cloud.compute())


def test_dates_are_written_as_dates(tmp_path):
    dates = np.array(["2024-05-01T12:00:00", "2024-05-01T12:00:01"], "datetime64[ns]")
    table = pd.read_csv(ck.save(xr.Dataset({"shot": ("frame", dates)}), tmp_path / "a.csv"), parse_dates=["shot"])
    np.testing.assert_array_equal(table.shot, dates)
