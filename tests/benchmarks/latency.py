"""From a key press on a slider to the repaint of every plot that it drives, in Chromium."""

import tempfile

import numpy as np
import pandas as pd

from tests.browser import lab

STEP = """async ([app, key]) => {
  const start = performance.now(), handle = document.activeElement;
  const painted = figures(app).map((view) => new Promise((resolve) => {
    const sources = view.model.renderers.map((renderer) => renderer.data_source.properties.data.change);
    const changed = () => {
      sources.forEach((signal) => signal.disconnect(changed));
      view.ready.then(() => requestAnimationFrame(() => setTimeout(resolve)));
    };
    sources.forEach((signal) => signal.connect(changed));
  }));
  handle.dispatchEvent(new KeyboardEvent("keydown", {key, bubbles: true}));
  await Promise.all(painted);
  return performance.now() - start;
}"""


def steps(app, label, keys):
    app.control(label).locator(".noUi-handle").focus()
    for key in keys:
        yield app.page.evaluate(STEP, [app.root.element_handle(), key])
        app.page.wait_for_timeout(200)


def latency():
    if not lab.CHROMIUM:
        yield "Left out: there is no Chromium on PATH."
        return
    times = {}
    with tempfile.TemporaryDirectory() as folder, lab.jupyterlab(folder) as address, lab.chromium() as browser:
        with lab.notebook(browser, address, "00_start_here.ipynb") as lesson:
            times["explorer"] = list(steps(lesson.app(plots=3), "Outliers %", ["ArrowRight", "ArrowLeft"] * 15))
        with lab.notebook(browser, address, "05_droplet_frames.ipynb") as lesson:
            times["frame explorer"] = list(steps(lesson.app(1), "Scrubber", ["ArrowRight"] * 30))
    yield pd.DataFrame(
        {name: np.percentile(ms, [50, 90]) for name, ms in times.items()}, ["median ms", "90th percentile"]
    ).T
