import urllib.error
import urllib.request

import pytest
from playwright.sync_api import expect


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
