"""Files between the browser and the kernel, which on Binder are different machines."""

from base64 import b64encode
from collections.abc import Callable
from html import escape
from typing import Any

import ipywidgets as w

from contourkit.errors import InputError
from contourkit.io.results import SUFFIXES, encode

MAX_UPLOAD = 9_000_000  # Jupyter's default limit on a message is 10 MiB, past which an upload fails silently
MAX_DOWNLOAD = 50_000_000


def links(result: Any, stem: str) -> str:
    """HTML links that download `result` in each format."""
    anchors = []
    for suffix in SUFFIXES[::-1]:
        name, content = escape(stem + suffix), encode(result, suffix)
        address = f"data:application/octet-stream;base64,{b64encode(content).decode()}"
        link = f'<a download="{name}" href="{address}" style="text-decoration:underline">Download {suffix}</a>'
        anchors.append(link if len(content) <= MAX_DOWNLOAD else f"(too large as {suffix}: use ck.save)")
    return " &nbsp; ".join(anchors)


def uploader(tip: str, on_upload: Callable[[], None]) -> w.FileUpload:
    upload = w.FileUpload(description="Upload", tooltip=f"{tip}, of up to {MAX_UPLOAD / 1e6:g} MB")
    upload.observe(lambda change: on_upload() if change.new else None, "value")  # not when `take` empties it
    return upload


def take(upload: w.FileUpload) -> tuple[str, bytes]:
    """The name and content of the uploaded file. The widget is emptied, so the same file can be sent again."""
    (file,), upload.value = upload.value, ()
    if len(file["content"]) > MAX_UPLOAD:
        raise InputError(f"{file['name']} is past the upload limit of {MAX_UPLOAD / 1e6:g} MB. Give its path instead.")
    return file["name"], bytes(file["content"])
