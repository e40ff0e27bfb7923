import urllib.error
import urllib.request

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import contourkit as ck
from tests.lessons.running import numbers_in

expect.set_options(timeout=60_000)


def test_the_server_asks_for_its_token(served):
    with pytest.raises(urllib.error.HTTPError, match="403") as refusal:
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(served[1] + "api/contents")
    refusal.value.close()


def test_explorer(lesson):
    notebook = lesson("00_start_here")
    app = notebook.app(plots=3)
    with app.changing(0, 1, 2):
        app.slide("Outliers %", 0.6)
    with app.changing(0, 1, 2):
        app.click(0, -100, 100)
    assert "135°" in app.title(1)
    with app.changing(0, 1, 2):
        app.click(2, 270, 0.2)
    assert "270°" in app.title(1)
    with app.changing(0, 1, 2):
        app.choose("Points", "Coin photograph")
    with app.changing(0, 1, 2):
        app.slide("Gap %", 0.3)
    expect(app.status).not_to_contain_text("Error")

    notebook.run_all()  # a rerun closes the old app, and the new one works
    app = notebook.app(plots=3)
    with app.changing(0, 1, 2):
        app.slide("Noise %", 0.6)


def test_five_points(lesson):
    notebook = lesson("01_five_point_ellipses")
    app = notebook.app(0)
    with app.changing():
        app.drag(0, (-100, 173), (-150, 260))
    assert numbers_in(app.title(0)) == pytest.approx([200, 40], rel=0.06)
    app = notebook.app(1)
    assert "an ellipse" in app.title(0)
    with app.changing():
        app.drag(0, (160, 0), (-20, 10))
    assert "a hyperbola" in app.title(0)
    app = notebook.app(2)
    with app.changing():
        app.slide("Samples", 0.95)
    with app.changing():
        app.press("New points")
    with app.changing():
        app.choose("Show", "clean")

    notebook.page.evaluate("jupyterapp.shell.currentWidget.content.scrollToItem(0)")
    notebook.page.wait_for_function("document.querySelector('.jp-RenderedMarkdown img')?.naturalWidth > 0")


def test_median(lesson):
    app = lesson("02_median_contour").app(plots=2)
    start = app.plotted()
    with app.changing(0, 1):
        app.slide("Angle", 0.6)
    with app.changing(0, 1):
        app.press("Reset")
    assert app.plotted() == start


def test_mode(lesson):
    notebook = lesson("03_mode_and_density")
    app = notebook.app(0, plots=2)
    with app.changing(0, 1):
        app.slide("Rival points", 0.6)
    app = notebook.app(1)
    with app.changing():
        app.slide("Bin shift %", 0.5)


def test_comparison(lesson):
    notebook = lesson("04_comparing_methods")
    app = notebook.app(0, plots=3)
    with app.changing(0, 1, 2):
        app.press("ridge")
    with app.changing(2):
        app.press("Density map")
    app = notebook.app(1, plots=2)
    with app.changing(0, 1):
        app.click(0, 2, 7)
    assert app.title(1).startswith("ransac")


def test_frame_explorer(lesson):
    notebook = lesson("05_droplet_frames")
    app = notebook.app(0)
    with app.changing():
        app.slide("Soot %", 0.9)
    app = notebook.app(1)
    assert app.title(0) == "Frame 0: ok"  # found while the plot was out of sight
    with app.changing():
        app.slide("Scrubber", 0.3)
    app.unfold("The paper's stages")
    with app.changing():
        app.choose("Show", "4. Canny edges")
    with app.changing():
        app.choose("Show", "Frame")
    app.press("Measure all frames")
    expect(app.root).to_contain_text("2, starting at frames 32, 56")
    app = notebook.app(1, plots=3)
    with app.changing(0, 1, 2):
        app.click(1, 1.0, 1.0)
    assert app.title(0) == "Frame 35: ok"
    assert len(pd.read_csv(app.download("Table (.csv)"))) == 80


def test_own_data(lesson):
    notebook = lesson("06_your_own_data")
    app = notebook.app(0)
    app.upload("<img src=x>.csv", b"x,y\n1,2\n3,oops\n4,5\n")
    expect(app.status).to_contain_text("<img src=x>.csv: line 3 has 'oops'")
    with app.changing():
        app.upload("ring.csv", pd.DataFrame(ck.Ellipse(0, 0, 9, 6).outline(40), columns=["x", "y"]).to_csv().encode())
    app.press("Add a point")
    with app.changing():
        app.click(0, 2, 2)
    expect(app.status).to_contain_text("ring.csv: 41 points")
    app.press("Move a point")
    with app.changing():
        app.drag(0, (2, 2), (-3, 1), pause=600)  # which Bokeh would take for a press

    app.press("Pan")  # which moves the view, and no point
    points, view = app.plotted(), app.view(0)
    app.drag(0, (-3, 1), (0, 0))
    assert app.plotted() == points
    assert app.view(0)[0][0] == pytest.approx(view[0][0] - 3, abs=0.2)
    app.unfold("How to read the file")  # a new decimal mark keeps the edits
    app.choose("Decimal mark", ".")
    app.press("Reset")
    expect(app.status).to_contain_text("ring.csv: 40 points")
    app.press("Undo")
    expect(app.status).to_contain_text("ring.csv: 41 points")

    app.press("Reference outline")
    for corner in ck.Ellipse(0, 0, 7, 4).outline(4):
        with app.changing():
            app.click(0, *corner)
    expect(app.root).to_contain_text("mean error")
    saved = ck.load(app.download("adaptive: everything (.nc)"))
    assert (saved.area.item(), saved.inliers.sum()) == (pytest.approx(54 * np.pi), 40)
    last = pd.read_csv(app.download("adaptive: points with inlier flags (.csv)")).iloc[-1]
    assert (last.x, last.y, last.inlier) == (pytest.approx(-3, abs=0.1), pytest.approx(1, abs=0.1), False)

    app = notebook.app(1, plots=0)
    app.upload("mine.mp4", ck.datasets.sample("simulated-burn.mp4").read_bytes())
    app = notebook.app(1)
    with app.changing():
        app.slide("Scrubber", 0.5)


def test_scaling(lesson):
    app = lesson("07_scaling_with_dask").app()
    app.slide("Conics", 0.5)
    expect(app.status).to_contain_text("Press Run")
    with app.changing():
        app.press("Run")


def test_default_method(lesson):
    notebook = lesson("08_the_default_method")
    app = notebook.app(0)
    with app.changing():
        app.slide("Steps", 0.6)
    app = notebook.app(1, plots=2)
    with app.changing(0, 1):
        app.choose("Truth", "lobes")
    assert app.title(0) == "The library says: free"
    app = notebook.app(2, plots=2)
    with app.changing(0, 1):
        app.slide("Outliers", 0.5)


def test_many_ellipses(lesson):
    app = lesson("09_many_ellipses").app()
    with app.changing():
        app.slide("Threshold", 1)
