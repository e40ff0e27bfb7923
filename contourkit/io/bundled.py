"""The notebooks and sample data that come with the package."""

from pathlib import Path

from contourkit.io import atomic

PACKAGE = Path(__file__).resolve().parent.parent


def folder(name: str) -> Path:
    """``notebooks`` or ``data``: inside an installed package, or beside it in a checkout."""
    installed = PACKAGE / "bundled" / name
    return installed if installed.is_dir() else PACKAGE.parent / name


def copy_notebooks(destination: Path) -> list[Path]:
    """Copy the lessons that `destination` lacks, and return where all of them are."""
    destination.mkdir(parents=True, exist_ok=True)
    lessons = sorted(folder("notebooks").glob("*.ipynb"))
    for lesson in lessons:
        if not (destination / lesson.name).exists():
            atomic.write(destination / lesson.name, lesson.read_bytes())
    return [destination / lesson.name for lesson in lessons]
