"""The notebooks and sample data that come with the package."""

from pathlib import Path

from contourkit.io import atomic

PACKAGE = Path(__file__).resolve().parent.parent


def folder(name: str) -> Path:
    """``notebooks`` or ``data``: inside an installed package, or beside it in a checkout."""
    installed = PACKAGE / "bundled" / name
    return installed if installed.is_dir() else PACKAGE.parent / name


def copy_notebooks(destination: Path) -> list[Path]:
    """Copy the lessons and their pictures that `destination` lacks, and return where all the lessons are."""
    source = folder("notebooks")
    lessons = sorted(source.glob("*.ipynb"))
    for original in [*lessons, *source.glob("pictures/*.png")]:
        copy = destination / original.relative_to(source)
        if not copy.exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            atomic.write(copy, original.read_bytes())
    return [destination / lesson.name for lesson in lessons]
