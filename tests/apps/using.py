"""Use an app as its widgets would, with no browser."""

import html
import re
from datetime import datetime

import numpy as np

from contourkit.apps.app import close


def set_(app, **values):
    for name, value in values.items():
        app.controls[name].value = value


def click(plot, *at):
    plot._on_tap(np.array(at, float).ravel())


def drag(plot, start, end):
    start, end = np.array([start, end], float)
    trace(plot, [start, (start + end) / 2, end])


def trace(plot, trail):
    trail = list(np.asarray(trail, float))
    for count in (len(trail) // 2 + 1, len(trail)):
        plot.trail = trail[:count]
        plot._on_drag(trail[0], trail[count - 1], count == len(trail))


def upload(app, name, content):
    file = {"name": name, "type": "", "size": len(content), "content": memoryview(content)}
    app.upload.value = (file | {"last_modified": datetime.now()},)


def save(app, kind):
    app.exporter.kind.value = kind
    app.exporter.save_button.click()


def said(app):
    return html.unescape(re.sub("<[^>]+>", "", app.status.value))


def offers(app):
    return [html.unescape(row.children[0].value) for row in app.recovery.children]


def answer_offer(app, label):
    (button,) = (child for child in app.recovery.children[0].children if child.description == label)
    button.click()


def is_shown(widget):
    return widget.layout.display != "none"


def again(app, make):
    """As when its cell is run again, or a new kernel runs it."""
    close(app)
    return make()
