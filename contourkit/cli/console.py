"""Print to a console that may lack some characters, or be a pipe that has been closed."""

import errno
import os
import sys
from contextlib import suppress
from typing import TextIO

PLAIN = {"²": "^2", "³": "^3", "±": "+/-", "×": "x", "…": "...", "µ": "u", "°": " deg", "−": "-"}


def say(text: object, stream: TextIO | None = None) -> None:
    """Nobody may be listening, as after ``| head``. That must not stop the work."""
    if (stream := stream or sys.stdout) is None:
        return
    try:
        print(_shown(str(text), stream.encoding or "utf-8"), file=stream, flush=True)
    except OSError as error:
        with suppress(OSError, ValueError):  # or Python would fail again on flushing it at exit
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if error.errno == errno.ENOSPC and stream is sys.stdout:  # somebody wanted it, in a file
            raise


def remark(kind: str, message: object) -> None:
    """One line on standard error."""
    if sys.stderr:
        say(f"contourkit: {kind}: {' '.join(str(message).split())}", sys.stderr)


def table(lines: dict[str, str]) -> None:
    say("\n".join(f"{name:<11} {value}" for name, value in lines.items()))


def _shown(text: str, encoding: str) -> str:
    for character, plain in PLAIN.items():
        if not character.encode(encoding, "ignore"):
            text = text.replace(character, plain)
    return text.encode(encoding, "replace").decode(encoding)
