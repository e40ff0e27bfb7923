"""``make site``: the README, the lessons, the manual and a reference from the docstrings, as one static site."""

import inspect
import shutil
import sys
from pathlib import Path
from types import ModuleType

from sphinx.cmd.build import build_main

import contourkit as ck
from publishing import ROOT
from publishing.links import faults_in
from publishing.stills import write_lessons

SOURCE, SITE = ROOT / "build/source", ROOT / "build/site"
MANUAL = "methods", "coming-from", "droplets", "physics", "checking", "files", "benchmarks", "teaching", "architecture"
MODULES = ck, ck.study, ck.droplets, ck.vision, ck.datasets, ck.plots, ck.apps, ck.exercises


def gather(source: Path) -> None:
    """The pages keep their places in the repository, so that the links between them hold."""
    shutil.copytree(ROOT / "docs", source / "docs")
    shutil.copytree(ROOT / "notebooks/pictures", source / "notebooks/pictures")
    lessons = sorted(path.name for path in ROOT.glob("notebooks/*.ipynb"))
    write_lessons(lessons, source / "notebooks")

    (source / "api").mkdir()
    for module in MODULES:
        (source / f"api/{module.__name__}.rst").write_text(_reference(module), "utf-8")
    contents = [
        _contents("Lessons", [f"notebooks/{Path(name).stem}" for name in lessons]),
        _contents("Manual", [f"docs/{page}" for page in MANUAL]),
        _contents("Reference", ["Overview <docs/reference>", *(f"api/{module.__name__}" for module in MODULES)]),
    ]
    (source / "index.md").write_text("\n".join([(ROOT / "README.md").read_text("utf-8"), *contents]), "utf-8")


def _contents(caption: str, pages: list[str]) -> str:
    return "\n".join(["```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```", ""])


def _reference(module: ModuleType) -> str:
    lines = [module.__name__, "=" * len(module.__name__), "", f".. automodule:: {module.__name__}", ""]
    for name in sorted(module.__all__, key=str.lower):
        member = getattr(module, name)
        if inspect.isclass(member):
            lines += [f".. autoclass:: {name}", "   :members:", ""]
        elif callable(member):
            lines += [f".. autofunction:: {name}", ""]
    return "\n".join(lines)


def render(source: Path, site: Path) -> list[str]:
    """Returns what is wrong with the result."""
    options = ["--quiet", "--fail-on-warning", "--conf-dir", ROOT / "publishing/sphinx"]
    if build_main([*map(str, [*options, "--doctree-dir", source / "_doctrees", source, site])]):
        return ["Sphinx gave the warnings above"]
    return faults_in(site)


def main() -> int:
    for folder in (SOURCE, SITE):
        shutil.rmtree(folder, ignore_errors=True)
    gather(SOURCE)
    faults = render(SOURCE, SITE)
    print("\n".join(faults) or f"Open {SITE / 'index.html'}")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
