"""Files between the browser and the kernel, which on Binder are different machines."""

import itertools
import json
import uuid
from base64 import b64encode
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import ipywidgets as w
from IPython.display import Javascript

from contourkit.errors import InputError
from contourkit.io import atomic

MAX_UPLOAD = 9_000_000  # Jupyter's default limit on a message is 10 MiB, past which an upload fails silently
MAX_DOWNLOAD = 50_000_000
# The script is run again whenever its output is shown again, as on reloading the page. The mark makes that harmless.
SEND = """if (!sessionStorage.getItem({mark})) {{
  sessionStorage.setItem({mark}, "sent");
  const link = document.createElement("a"), bytes = Uint8Array.from(atob("{content}"), (c) => c.charCodeAt(0));
  link.href = URL.createObjectURL(new Blob([bytes], {{type: "application/octet-stream"}}));
  link.download = {name};
  link.click();
}}"""


def send(output: w.Output, name: str, content: bytes) -> None:
    """Have the browser that shows `output` download a file."""
    if len(content) > MAX_DOWNLOAD:
        raise InputError(
            f"{name} is over {MAX_DOWNLOAD / 1e6:g} MB. Press “Save in folder”, and download it from there."
        )
    mark = json.dumps(f"contourkit-{uuid.uuid4().hex}")
    output.outputs = ()
    output.append_display_data(
        Javascript(SEND.format(mark=mark, name=json.dumps(name), content=b64encode(content).decode()))
    )


def keep(name: str, content: bytes) -> Path:
    """In the working folder, under that name or a numbered one. No other file is replaced."""
    wanted = Path(Path(name).name)
    for number in itertools.count(1):
        path = wanted.with_stem(f"{wanted.stem}-{number}") if number > 1 else wanted
        if path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content:
            break
        with suppress(FileExistsError):
            if not path.exists():
                return atomic.write(path, content, replace=False)
    return path


def uploader(tip: str, on_upload: Callable[[], None]) -> w.FileUpload:
    """Its own label would count the files, which we always take away, and so read "Upload (0)"."""
    upload = w.FileUpload(description="", tooltip=f"{tip}, of up to {MAX_UPLOAD / 1e6:g} MB", icon="")
    upload.observe(lambda change: on_upload() if change.new else None, "value")  # not when `take` empties it
    return upload.add_class("contourkit-upload")


def take(upload: w.FileUpload) -> tuple[str, bytes]:
    """The name and content of the uploaded file. The widget is emptied, so the same file can be sent again."""
    (file,) = upload.value
    upload.value = ()
    if len(file["content"]) > MAX_UPLOAD:
        raise InputError(
            f"{file['name']} is past the upload limit of {MAX_UPLOAD / 1e6:g} MB. Drag it into JupyterLab's list of "
            "files, on the left, and open it from there. Or give its path instead."
        )
    return file["name"], bytes(file["content"])


def files_here() -> list[str]:
    """In the working folder, with its folders, but for hidden ones and notebooks."""
    paths = (path for path in Path().iterdir() if not path.name.startswith((".", "__")) and path.suffix != ".ipynb")
    return sorted((path.name for path in paths if path.name.isprintable()), key=str.casefold)
