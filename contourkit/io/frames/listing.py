"""The files that a folder or a glob stands for."""

import glob
import os
from pathlib import Path


def files_in(source: Path) -> list[Path]:
    """Hidden ones are left out."""
    if source.is_dir():
        found = list(source.iterdir())
    else:
        found = [Path(source.anchor)]
        for part in source.parts[1:]:
            found = [match for folder in found for match in _matches(folder, part)]
    return [path for path in dict.fromkeys(found) if not path.name.startswith(".") and path.is_file()]


def _matches(folder: Path, part: str) -> list[Path]:
    """A name that exists is taken as it stands, so that the brackets of ``run [1]`` are not a set of characters."""
    if os.path.lexists(folder / part):
        return [folder / part]
    if part == "**":
        return [folder, *(folder / name for name in glob.glob(part, root_dir=folder, recursive=True))]  # noqa: PTH207
    for pattern in (part.replace("[", "[[]"), part):
        if names := glob.glob(pattern, root_dir=folder):  # noqa: PTH207, since Path.glob enters hidden folders
            return [folder / name for name in names]
    return []
