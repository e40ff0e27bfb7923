"""The command line. Each command imports what it needs, so that ``--help`` answers at once."""

import os
import subprocess
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from contourkit import __version__
from contourkit.errors import FitError, FitWarning, InputError

PATH = click.Path(path_type=Path)


def _common(command: Callable[..., None]) -> Callable[..., None]:
    options = [
        click.option("--method", "-m", metavar="NAME", help="Default: adaptive. An unknown name lists them all."),
        click.option("--seed", type=int, default=0, show_default=True, help="Seed of the random samples."),
        click.option("--output", "-o", type=PATH, help="Save the result as .csv or .nc (netCDF)."),
        click.option("--force", is_flag=True, help="Replace output files that exist."),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def _numbers(_context: click.Context, _option: click.Parameter, text: str | None) -> tuple[float, ...] | float | None:
    """One number, or several parted by commas. The library checks how many there must be."""
    if text is None:
        return None
    try:
        numbers = tuple(map(float, text.split(",")))
    except ValueError:
        raise click.BadParameter(f"give numbers parted by a comma, such as 90,95; got {text!r}.") from None
    return numbers[0] if len(numbers) == 1 else numbers


def _check_target(path: Path | None, source: Path, force: bool) -> None:
    """Refuse before the work, not after it."""
    if path is None:
        return
    path = path.expanduser()
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"Cannot write {path}. Name a file in a folder that exists.")
    if path.exists() and source.exists() and path.samefile(source):
        raise InputError(f"{path} is the input. Choose another name for the output.")
    if path.exists() and not force:
        raise InputError(f"{path} exists. Choose another name, or pass --force to replace it.")


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="contourkit")
def commands() -> None:
    """Fit closed contours to points with outliers and gaps, and measure droplets in video."""


@commands.command(context_settings={"ignore_unknown_options": True})
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED, metavar="[FOLDER] [JUPYTERLAB OPTIONS]")
def lab(arguments: tuple[str, ...]) -> None:
    """Copy the lessons to FOLDER (default: contourkit-lessons) and open the first in JupyterLab.

    Lessons that are already there are left as they are.
    """
    from contourkit.io.bundled import copy_notebooks

    named = bool(arguments) and not arguments[0].startswith("-")
    folder = Path(arguments[0] if named else "contourkit-lessons").expanduser().resolve()
    first = copy_notebooks(folder)[0]
    command = [sys.executable, "-m", "jupyterlab", f"--LabApp.default_url=/lab/tree/{first.name}"]
    command += ['--ServerApp.tornado_settings={"websocket_max_message_size": 67108864}', *arguments[named:]]
    if sys.platform == "win32":
        sys.exit(subprocess.call(command, cwd=folder))
    os.chdir(folder)
    os.execv(sys.executable, command)  # JupyterLab then handles Ctrl-C itself


@commands.command()
@click.argument("file", type=PATH)
@_common
@click.option("--columns", metavar="X,Y", help="The x and y columns, by header or by position from 0.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark, if the file is ambiguous.")
@click.option("--shape", metavar="NAME", default="auto", help="circle, ellipse or free, if it is known.")
@click.option("--center", metavar="X,Y", callback=_numbers, help="The centre, if it is known.")
@click.option(
    "--radius", metavar="LEAST,MOST", callback=_numbers, help="Bounds on the radii, or a circle's one radius."
)
def fit(
    file: Path,
    method: str | None,
    seed: int,
    output: Path | None,
    force: bool,
    columns: str | None,
    decimal: str | None,
    shape: str,
    center: tuple[float, ...] | float | None,
    radius: tuple[float, ...] | float | None,
) -> None:
    """Fit a contour to the points in FILE, and print its centre, area and perimeter."""
    import contourkit as ck
    from contourkit.methods.table import DEFAULT

    _check_target(output, file, force)
    points = ck.read_points(file, None if columns is None else columns.split(","), decimal)
    result = ck.fit(points, method or DEFAULT, shape=shape, center=center, radius=radius, rng=seed)
    if output:
        ck.save(result.to_dataset().assign_attrs(source=file.name), output)
    click.echo(result)


@commands.command()
@click.argument("source", type=PATH)
@_common
@click.option("--all", "every", is_flag=True, help="Measure every drop, and give their size distribution.")
@click.option("--pixel-size", type=float, metavar="MM", help="Millimetres per pixel. Default: lengths in pixels.")
@click.option("--fps", type=float, help="The capture rate. Default: the video's playback rate.")
@click.option("--roi", metavar="LEFT,TOP,RIGHT,BOTTOM", help="The pixels to search.")
@click.option("--start", metavar="X,Y", help="A point inside the wanted drop.")
@click.option("--shape", metavar="NAME", default="auto", help="circle or ellipse completes a drop that is cut off.")
@click.option("--polarity", type=click.Choice(["dark", "bright"]), help="The drop, beside what is round it.")
@click.option("--diameter", metavar="LEAST,MOST", callback=_numbers, help="Bounds on the drop's diameter in pixels.")
@click.option(
    "--report",
    is_flag=False,
    flag_value="",
    metavar="[PAGE]",
    help="Also write an HTML page. Default: beside the output.",
)
def measure(
    source: Path,
    method: str | None,
    seed: int,
    output: Path | None,
    force: bool,
    report: str | None,
    every: bool,
    **settings: Any,
) -> None:
    """Measure the drop in every frame of SOURCE: a video, a TIFF stack, an image, a folder or a quoted glob."""
    import contourkit as ck
    from contourkit.droplets.summary import summarise, summarise_drops
    from contourkit.io import atomic, results
    from contourkit.methods.table import DEFAULT

    if every and settings.pop("start") is not None:
        raise click.UsageError("--start picks one drop, and --all measures them all. Give one of the two.")
    page = None if report is None else Path(report) if report else (output or Path("report")).with_suffix(".html")
    if output:
        results.check_suffix(output)
    if page and page.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report's name must end in .html; got {page}.")
    _check_target(output, source, force)
    _check_target(page, source, force)
    frames = ck.open_frames(source, settings.pop("fps"))
    settings |= {name: settings[name].split(",") for name in ("roi", "start") if settings.get(name) is not None}
    table = (ck.measure_drops if every else ck.measure_frames)(frames, method or DEFAULT, rng=seed, **settings)
    if output:
        ck.save(table, output)
    summary = None if every else summarise(table)
    lines = summary.lines if summary else summarise_drops(table)
    click.echo("\n".join(f"{name:<11} {value}" for name, value in lines.items()))
    if page:
        from contourkit.plots import report as pages

        html = pages.report(table, frames, summary) if summary else pages.report_of_drops(table, frames, lines)
        atomic.write(page, html.encode())
    if not every and not (table.status == "ok").any():
        raise FitError("No frame could be measured. If the drop is small or faint, give --roi or --start.")


def _one_line(kind: str, message: Any) -> None:
    click.echo(f"contourkit: {kind}: {' '.join(str(message).split())}", err=True)


def main(arguments: list[str] | None = None) -> int:
    """Run a command. A user's mistake is one line on standard error, and a status of 1 or 2."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", FitWarning)
            warnings.showwarning = lambda message, *_, **__: _one_line("warning", message)
            return commands.main(arguments, "contourkit", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except click.ClickException as error:
        _one_line("error", f"{error.format_message()} See contourkit --help.")
        return 2
    except (InputError, FitError, OSError, MemoryError) as error:
        _one_line("error", str(error) or "Out of memory. Give a smaller input.")
        return 1
    except click.Abort:
        return 130
