"""Run the lessons in JupyterLab, and put a screenshot in the place of each plot and widget.

Live plots need a kernel, and add 6 MB of scripts to a page. A screenshot shows just what a student would see.
"""

import base64
import tempfile
from io import BytesIO
from pathlib import Path

import nbformat
from PIL import Image, ImageChops
from playwright.sync_api import ElementHandle, Page

from tests.browser import lab

WINDOW = 1366, 860  # pixels: tall enough to show the largest app whole
MARGIN = 6  # pixels
PAINTING = 400  # milliseconds for a plot that has come into view to take its size
WIDGET = "application/vnd.jupyter.widget-view+json"
PLOTS = ":Overlay", ":Layout"  # how HoloViews begins the text of one
TEXT = "text/plain", "text/html"

CELLS = "jupyterapp.shell.currentWidget.content.widgets"
IS_DRAWN = """(node) => node.querySelectorAll('.contourkit-app .contourkit-plot').length
    ? figures(node).length : node.querySelector('.contourkit-app') || figures(node).length"""


def write_lessons(names: list[str], destination: Path) -> None:
    with tempfile.TemporaryDirectory() as folder, lab.jupyterlab(folder) as address, lab.chromium() as browser:
        for name in names:
            notebook = nbformat.read(Path(folder) / name, 4)
            with lab.notebook(browser, address, name, WINDOW) as lesson:
                for number, cell in enumerate(notebook.cells):
                    if cell.cell_type == "code":
                        cell.outputs = _outputs(lesson.page, number)
            if lesson.errors:
                raise RuntimeError(f"{name} has errors in the browser: {lesson.errors}")
            nbformat.write(notebook, destination / name)
            print(f"Ran {name}", flush=True)


def _outputs(page: Page, cell: int) -> list[nbformat.NotebookNode]:
    page.evaluate("(cell) => jupyterapp.shell.currentWidget.content.scrollToItem(cell)", cell)
    kept = []
    for index, output in enumerate(page.evaluate(f"{CELLS}[{cell}].model.outputs.toJSON()")):
        data = output.get("data", {})
        if output["output_type"] == "error":
            raise RuntimeError(f"Cell {cell} raised {output['ename']}: {output['evalue']}")
        if output["output_type"] == "stream":
            kept.append(nbformat.v4.new_output("stream", name=output["name"], text=output["text"]))
        elif _is_live(output):
            node = page.evaluate_handle(f"{CELLS}[{cell}].outputArea.widgets[{index}].node.lastChild").as_element()
            kept.append(nbformat.v4.new_output("display_data", {"image/png": _still(page, node)}))
        elif output["output_type"] == "execute_result":
            kept.append(nbformat.v4.new_output("display_data", {kind: data[kind] for kind in TEXT if kind in data}))
    return kept


def _is_live(output: dict) -> bool:
    """A plot or an app; not a progress bar, nor the scripts that plots need."""
    data = output["data"]
    is_app = WIDGET in data and output["output_type"] == "execute_result"
    return is_app or data.get("text/plain", "").startswith(PLOTS)


def _still(page: Page, node: ElementHandle) -> str:
    """A PNG in base 64, without the white to its right and below it."""
    node.evaluate("(node) => node.scrollIntoView({block: 'center'})")
    page.wait_for_function(IS_DRAWN, arg=node)
    page.wait_for_timeout(PAINTING)
    shot = Image.open(BytesIO(node.screenshot())).convert("RGB")
    *_, right, bottom = ImageChops.invert(shot).getbbox()
    encoded = BytesIO()
    shot.crop((0, 0, min(right + MARGIN, shot.width), min(bottom + MARGIN, shot.height))).save(encoded, "png")
    return base64.b64encode(encoded.getvalue()).decode()
