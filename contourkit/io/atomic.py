"""Write a file whole or not at all."""

import os
import secrets
from os import PathLike
from pathlib import Path


def write(path: str | PathLike[str], content: bytes) -> Path:
    """Put `content` at `path`. An interrupt or a full disk leaves any earlier file as it was."""
    path = Path(path).expanduser()
    target = path.resolve()  # write through a link, not over it
    draft = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        if draft.exists():
            draft.unlink()
    return path
