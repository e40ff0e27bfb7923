import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import av
import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
import tifffile
from PIL import Image, ImageColor

import contourkit as ck
from contourkit.cli import main
from contourkit.plots.figures import caption_of
from contourkit.plots.style import BELIEVED, DOUBTED
from tests.io.writers import shrinking


@pytest.fixture(autouse=True)
def track(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("run.tif", shrinking(np.arange(12))[0])
    return ck.droplets.exclude_frames(ck.measure_frames("run.tif", pixel_size=0.01, fps=100, rng=0), 3)


def opened(path):
    with Image.open(path) as picture:
        return picture.copy()


def texts(path):
    return [element.text for element in ElementTree.parse(path).iterfind(".//{*}text")]


def where(picture, color):
    """The x and y of the pixels of about that colour."""
    return np.argwhere(np.abs(np.asarray(picture.convert("RGB"), int) - ImageColor.getrgb(color)).max(axis=2) < 70)[
        :, ::-1
    ]


def test_curves_are_a_column_wide_with_units_and_the_rate(track):
    assert opened(ck.plots.save_curves(track, "a.png")).width == int(85 / 25.4 * 300)
    box = re.search(rb"MediaBox \[ 0 0 (\S+)", ck.plots.save_curves(track, "a.pdf", width=170).read_bytes())
    assert float(box[1]) == pytest.approx(170 / 25.4 * 72)
    labels = texts(ck.plots.save_curves(track, "a.svg", ["d2", "volume"]))
    assert {"d² (mm²)", "volume (mm³)", "time (s)"} <= set(labels)
    (rate,) = (float(match[1]) for label in labels if (match := re.fullmatch(r"K = (\S+) ± \S+ mm²/s", label)))
    assert rate == pytest.approx(1, rel=0.01)
    with pytest.raises(ck.InputError, match=".svg, .pdf, .png"):
        ck.plots.save_curves(track, "a.jpg")


def test_a_frame_has_its_outline_in_place_and_a_true_scale_bar(track):
    picture = opened(ck.plots.save_frame(track, "a.png", 0))
    zoom, outline = picture.width / 240, where(picture, BELIEVED)
    np.testing.assert_allclose(
        [outline.min(axis=0), outline.max(axis=0)], zoom * np.array([[30.5, 40.5], [90.5, 100.5]]), atol=4
    )
    corner = np.asarray(picture.convert("L"))[3 * picture.height // 4 :]
    assert (corner < 50).sum(axis=1).max() == pytest.approx(50 * zoom, abs=3)
    assert {"0.5 mm", "t = 30 ms"} <= set(texts(ck.plots.save_frame(track, "a.svg", 3)))


def test_the_video_shows_each_frame_with_its_outline(track):
    with av.open(str(ck.plots.save_video(track, "a.mp4"))) as file:
        pictures = [frame.to_image() for frame in file.decode(video=0)]
    assert len(pictures) == 12
    np.testing.assert_allclose(where(pictures[0], BELIEVED).mean(axis=0), 3 * np.array([60.5, 70.5]) - 0.5, atol=3)
    assert len(where(pictures[3], DOUBTED)) > len(where(pictures[3], BELIEVED)) == 0


def test_the_command_line_finds_the_footage_or_asks_for_it(track, tmp_path, capsys):
    ck.save(track, "run.nc")
    ck.save(ck.measure_drops("run.tif", rng=0), "drops.nc")
    assert main(["export", "drops.nc", "-o", "sizes.svg"]) == 0
    assert "diameter (px)" in texts("sizes.svg")
    (tmp_path / "run.tif").rename("moved.tif")
    assert main(["export", "run.nc", "--frame", "2", "-o", "a.png"]) == 1
    assert "run.tif, is not where it was" in capsys.readouterr().err
    assert main(["export", "run.nc", "--frame", "2", "-o", "a.png", "--footage", "moved.tif"]) == 0
    tifffile.imwrite("other.tif", np.zeros((12, 50, 50), np.uint8))
    assert main(["export", "run.nc", "-o", "a.mp4", "--footage", "other.tif"]) == 1
    assert "is not the footage that was measured" in capsys.readouterr().err


def test_parameters_and_points_as_tables(scene):
    np.savetxt("edge.csv", scene.points, delimiter=",")
    assert main(["fit", "edge.csv", "--parameters", "a.csv", "--points", "b.csv"]) == 0
    fit, parameters = ck.fit(scene.points, rng=0), pd.read_csv("a.csv", index_col="parameter")
    np.testing.assert_allclose(
        parameters.loc[["a", "area"]], [[fit.ellipse.a, fit.ellipse_std["a"]], [fit.area, fit.area_std]]
    )
    assert pd.read_csv("b.csv").inlier.tolist() == fit.inliers.tolist()


def test_the_report_shows_each_kind_of_flag_and_how_to_repeat_it(tmp_path):
    film = shrinking(np.arange(30), speed=-2)[0]
    film[2] = 220
    tifffile.imwrite("run.tif", film)
    assert main(["measure", "run.tif", "--pixel-size", "0.01", "--report"]) == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    for text in (
        "Frame 2 is empty: ",
        "is clipped: the border",
        "frame 2: empty",
        "0.01 mm per px",
        f"contourkit {ck.__version__}",
    ):
        assert text in page
    assert "contourkit measure run.tif --pixel-size 0.01 --report" in page


def test_the_users_own_settings_do_not_turn_a_frame_over_or_whiten_its_labels(track):
    plain = ck.plots.save_frame(track, "plain.png", 0).read_bytes()
    with mpl.rc_context({"image.origin": "lower", "text.color": "white"}):
        assert ck.plots.save_frame(track, "styled.png", 0).read_bytes() == plain


def test_captions_tell_late_frames_of_a_fast_camera_apart(track):
    late = track.assign_coords(time=track.time.copy(data=2.5 + np.arange(12) / 20_000))
    assert [caption_of(late, frame) for frame in (0, 1, 2)] == ["t = 2.5 s", "t = 2.50005 s", "t = 2.5001 s"]


@pytest.mark.parametrize("shape", [(40, 1280), (1024, 64)])
def test_the_labels_of_a_strip_lie_within_the_video(shape):
    y, x = np.indices(shape)
    frames = np.stack([np.clip(np.hypot(y - shape[0] / 2, x - shape[1] / 2) - 11.5, 0, 1)] * 3)
    track = ck.measure_frames(frames, fps=800, pixel_size=0.01, rng=0)
    with av.open(ck.plots.save_video(track, "strip.mp4", footage=frames)) as file:
        picture = list(file.decode(video=0))[1].to_ndarray(format="gray")
    assert min(picture[[0, -1]].min(), picture[:, [0, -1]].min()) > 200
    assert np.count_nonzero(picture < 100) > 2 * np.pi * 12**2  # the drop is not all that is dark


def test_plots_are_drawn_after_the_user_has_chosen_another_backend():
    code = """
import holoviews as hv, contourkit as ck, contourkit.plots.fitted
hv.extension("matplotlib")
hv.render(ck.fit(ck.Ellipse(0, 0, 2, 1).outline(), "direct").plot(), backend="bokeh")
from contourkit.cli import main
main(["measure", "run.tif", "-o", "run.csv", "--report"])
"""
    subprocess.run([sys.executable, "-c", code], check=True)
    assert "Bokeh" in next(Path().glob("*.html")).read_text("utf-8")
