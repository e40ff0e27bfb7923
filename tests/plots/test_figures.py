import re
from xml.etree import ElementTree

import av
import numpy as np
import pandas as pd
import pytest
import tifffile
from PIL import Image, ImageColor

import contourkit as ck
from contourkit.cli import main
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
    assert "is not what was measured" in capsys.readouterr().err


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
