"""Drive a real JupyterLab in Chromium, and read what its plots hold."""

import os
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
import uuid
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import sync_playwright

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
TOKEN = "for-tests"
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
IS_IDLE = "window.jupyterapp?.shell.currentWidget?.sessionContext?.kernelDisplayStatus === 'idle'"

# figures(app) lists the Bokeh figures inside an element, in the order of the page.
SCRIPT = """
window.figures = (app) => {
  const found = [];
  const inside = (el) => el && (el === app || inside(el.parentNode || el.host));
  const walk = (view) => {
    if (view.model.type === "Figure" && view.el.isConnected && view.el.offsetWidth && inside(view.el)) found.push(view);
    (view.child_views || []).forEach(walk);
  };
  (window.Bokeh ? Bokeh.index.roots : []).forEach(walk);
  const box = (view) => view.el.getBoundingClientRect();
  const wide = (view) => box(view).height < 90;  // a timeline comes last
  return found.sort((a, b) => wide(a) - wide(b) || Math.round((box(a).x - box(b).x) / 50) || box(a).y - box(b).y);
};
window.sleep = (milliseconds) => new Promise((wake) => setTimeout(wake, milliseconds));
window.plotted = (app) => figures(app).map((view) => view.model.renderers.map((renderer) =>
  Object.values(renderer.data_source.data).map((column) => {
    const sum = (v) => v?.length && typeof v !== "string"
      ? Array.prototype.reduce.call(v, (s, x, i) => s + sum(x) * (1 + i % 7), 0) : Number(v) || 0;
    return sum(column);
  })).join());
"""


@contextmanager
def jupyterlab(folder, base_url="/"):
    """Serve the lessons from `folder` with `contourkit lab`, and yield the address."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    home = Path(folder) / ".jupyter"
    settings = home / "JUPYTER_CONFIG_DIR/lab/user-settings/@jupyterlab/apputils-extension"
    settings.mkdir(parents=True, exist_ok=True)
    (settings / "notification.jupyterlab-settings").write_text('{"fetchNews": "false"}')
    names = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    env = os.environ | {name: str(home / name) for name in names} | {"JUPYTER_TOKEN": TOKEN}
    command = [Path(sys.executable).with_name("contourkit"), "lab", folder, "--no-browser", "--allow-root"]
    command += ["--ip=127.0.0.1", f"--port={port}", f"--ServerApp.base_url={base_url}", "--expose-app-in-browser"]
    command += ["--LabApp.news_url=None", "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    command += ["--LabApp.extension_manager=readonly"]
    address = f"http://127.0.0.1:{port}{base_url}"
    with subprocess.Popen(command, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server:
        try:
            _wait_for(address)
            yield address
        finally:
            server.terminate()


def _wait_for(address):
    for _ in range(300):
        try:
            urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address + "api").close()
            return
        except OSError:
            time.sleep(0.2)
    raise TimeoutError("JupyterLab did not start")


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)
        yield browser
        browser.close()


@contextmanager
def notebook(browser, address, name, size=(1366, 768)):
    """Open a lesson on a small laptop's screen and run all of it. Requests to other hosts count as errors."""
    page = browser.new_page(viewport={"width": size[0], "height": size[1]})
    page.set_default_timeout(90_000)
    lesson = Notebook(page)
    heard = lesson.errors
    page.on("console", lambda message: message.type == "error" and heard.append((message.text, message.location)))
    page.on("pageerror", lambda error: heard.append(str(error)))
    page.route(lambda url: url.startswith("http") and "//127.0.0.1" not in url, lambda route: route.abort())
    page.add_init_script(SCRIPT)
    page.goto(f"{address}lab/workspaces/{name[:2]}/tree/{name}?token={TOKEN}&reset")
    try:
        page.wait_for_function(IS_IDLE)
        lesson.run_all()
        yield lesson
    finally:
        lesson.errors = list(lesson.errors)  # a page that has lost its kernel may complain, which is no fault
        page.evaluate("Promise.race([jupyterapp.shell.currentWidget?.sessionContext?.shutdown(), sleep(5000)])")
        page.close()


class Notebook:
    def __init__(self, page):
        self.page, self.errors = page, []

    def forgive(self, text):
        self.errors[:] = [error for error in self.errors if text not in str(error)]

    def restart(self):
        self.page.evaluate("jupyterapp.shell.currentWidget.sessionContext.restartKernel()")
        self.page.wait_for_function(IS_IDLE)
        self.run_all()

    def save(self):
        self.page.evaluate(
            "() => { window.saved = 0; jupyterapp.shell.currentWidget.context.save().then(() => saved++) }"
        )
        self.page.wait_for_function("saved")

    def reload(self):
        self.save()
        self.page.reload()
        self.page.wait_for_function(IS_IDLE)

    def reopen_tab(self):
        """Close the notebook's tab, which leaves its kernel running, and open it again."""
        self.save()
        path = self.page.evaluate("jupyterapp.shell.currentWidget.context.path")
        self.page.locator("#jp-main-dock-panel .lm-mod-current .lm-TabBar-tabCloseIcon").click()
        self.page.wait_for_timeout(1000)
        self.page.evaluate("(path) => { jupyterapp.commands.execute('docmanager:open', {path}) }", path)
        self.page.wait_for_function(IS_IDLE)

    def view_again(self):
        """Open a second view of the notebook, in a tab that hides the first."""
        self.page.evaluate(
            """() => {
              const first = jupyterapp.shell.currentWidget;
              jupyterapp.commands.execute("docmanager:clone", {widget: first, options: {mode: "tab-after"}});
            }"""
        )
        self.page.wait_for_timeout(1000)

    def darken(self):
        self.page.evaluate("jupyterapp.commands.execute('apputils:change-theme', {theme: 'JupyterLab Dark'})")
        self.page.wait_for_function("document.body.dataset.jpThemeLight === 'false'")

    def run_all(self):
        self.page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
        self.page.wait_for_function(
            """jupyterapp.shell.currentWidget.content.widgets.every(
                 ({model}) => model.type !== "code" || (model.executionCount && model.executionState === "idle"))"""
        )

    def app(self, index=0, plots=1):
        """The lesson's app number `index`, scrolled into view with its plots drawn."""
        self.page.evaluate(
            """async (index) => {
              const notebook = jupyterapp.shell.currentWidget.content;
              const shows = (cell) => cell.model.outputs?.toJSON().some(({data, output_type}) =>
                output_type === "execute_result" && data["application/vnd.jupyter.widget-view+json"]);
              window.cell = notebook.widgets.filter(shows)[index];
              await notebook.scrollToItem(notebook.widgets.indexOf(cell), "end");
            }""",
            index,
        )
        self.page.wait_for_function(
            f"cell.node.querySelector('.contourkit-app') && figures(cell.node).length >= {plots}"
        )
        root = self.page.evaluate_handle("cell.node.querySelector('.contourkit-app')")
        mark = uuid.uuid4().hex
        for _ in range(3):  # the cells around it take their size as they come into view
            root.evaluate("(app, mark) => { app.dataset.app = mark; app.scrollIntoView({block: 'center'}) }", mark)
            self.page.wait_for_timeout(300)
        return App(self.page, self.page.locator(f"[data-app='{mark}']"))


class App:
    def __init__(self, page, root):
        self.page, self.root = page, root

    def plotted(self):
        """One checksum of the data in each plot."""
        return self.root.evaluate("plotted")

    def wait_until_plotted(self, sums):
        arguments = [self.root.element_handle(), sums]
        self.page.wait_for_function("([app, sums]) => `${plotted(app)}` === `${sums}`", arg=arguments, timeout=20_000)

    @contextmanager
    def changing(self, *plots):
        """Wait until what happens in the block has changed the data of each of `plots`."""
        before = self.plotted()
        yield
        self.page.wait_for_function(
            "([app, before, plots]) => plots.every((i) => (plotted(app)[i] ?? before[i]) !== before[i])",
            arg=[self.root.element_handle(), before, list(plots or [0])],
            timeout=30_000,
        )
        self.page.wait_for_timeout(300)

    def control(self, label):
        if label == "Scrubber":
            return self.root.locator(".contourkit-scrubber")
        return self.root.locator(".widget-inline-hbox:visible", has=self.page.locator(f"> label:text-is('{label}')"))

    def slide(self, label, share):
        """Drag a slider's handle to `share` of its track."""
        track = self.control(label).locator(".noUi-base").bounding_box()
        self.control(label).locator(".noUi-handle").hover()
        self.page.mouse.down()
        self.page.mouse.move(track["x"] + share * track["width"], track["y"], steps=3)
        self.page.mouse.up()

    def choose(self, label, option):
        self.control(label).locator("select").select_option(label=option)

    def type(self, label, text):
        self.control(label).locator("input").fill(text)
        self.control(label).locator("input").press("Enter")

    def press(self, label):
        self.root.get_by_role("button", name=label, exact=True).first.click()
        self.page.wait_for_timeout(300)

    def unfold(self, title):
        self.root.locator(".jupyter-widget-Collapse-header", has_text=title).click()

    def value(self, label):
        return self.control(label).locator("input").input_value()

    def view(self, plot):
        """The limits of x and y, and the pixels of the screen that each spans."""
        return self.root.evaluate(
            """(app, plot) => {
              const {model: {x_range: x, y_range: y}, frame: {bbox}} = figures(app)[plot];
              return [[x.start, x.end, bbox.width], [y.start, y.end, bbox.height]];
            }""",
            plot,
        )

    def _screen(self, plot, x, y):
        return self.root.evaluate(
            """(app, [plot, x, y]) => {
              const view = figures(app)[plot];
              view.el.scrollIntoView({block: "nearest"});
              const box = view.el.getBoundingClientRect();
              return [box.x + view.frame.x_scale.compute(x), box.y + view.frame.y_scale.compute(y)];
            }""",
            [plot, float(x), float(y)],
        )

    def click(self, plot, x, y):
        self.page.mouse.click(*self._screen(plot, x, y))

    def drag(self, plot, start, end, pause=0):
        self.page.mouse.move(*self._screen(plot, *start))
        self.page.mouse.down()
        self.page.wait_for_timeout(pause)
        self.page.mouse.move(*self._screen(plot, *end), steps=8)
        self.page.mouse.up()
        self.page.wait_for_timeout(400)

    def sketch(self, plot, trail):
        first, *others = [self._screen(plot, *point) for point in trail]
        self.page.mouse.move(*first)
        self.page.mouse.down()
        for point in others:
            self.page.mouse.move(*point)
            self.page.wait_for_timeout(25)
        self.page.mouse.up()
        self.page.wait_for_timeout(400)

    def upload(self, name, content):
        with self.page.expect_file_chooser() as chooser:
            self.root.locator(".widget-upload").first.click()
        chooser.value.set_files({"name": name, "mimeType": "application/octet-stream", "buffer": content})

    def download(self, label):
        self.choose("Export", label)
        with self.page.expect_download() as download:
            self.press("Download")
        return download.value.path()

    def title(self, plot):
        return self.root.evaluate("(app, plot) => figures(app)[plot].model.title.text", plot)

    @property
    def status(self):
        return self.root.locator(".contourkit-status").first
