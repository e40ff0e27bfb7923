"""Paths as users give them, and as they are shown again."""

import os
import re
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from contourkit.errors import InputError

if TYPE_CHECKING:  # it would load NumPy, for which --help need not wait
    from contourkit.aliases import PathName


def expanded(path: "PathName") -> Path:
    """With ``~`` for the home folder. A name that only begins with one, such as ``~draft.csv``, stays as it is."""
    if not isinstance(path, str | bytes | PathLike):
        raise InputError(f"Give the path of a file, not a {type(path).__name__}.")
    name = os.fsdecode(path)
    if "\0" in name:
        raise InputError(f"{name!r} holds a zero byte, which no file's name can. Check the path.")
    return Path(os.path.expanduser(name))  # noqa: PTH111, since that of Path raises


def legible(text: str) -> str:
    """With a question mark for each byte of a file's name that is not text."""
    return text.encode(errors="replace").decode()


def as_stem(text: str) -> str:
    """Without what some system forbids in a file's name."""
    return re.sub(r'[<>:"/\\|?*\x00-\x1f]', "", text)[:100]
