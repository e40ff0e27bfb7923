"""The options that commands share, and how their text is read."""

import re
from collections.abc import Callable
from pathlib import Path

import click

from contourkit.io.choosing import key_in

PATH = click.Path(path_type=Path, readable=False)


def common(command: Callable[..., int]) -> Callable[..., int]:
    options = [
        click.option("--method", "-m", metavar="NAME", help="Default: adaptive. An unknown name lists them all."),
        click.option("--seed", type=int, default=0, show_default=True, help="Seed of the random samples."),
        click.option("--output", "-o", type=PATH, help="Save the result as .csv or .nc (netCDF)."),
        click.option("--force", is_flag=True, help="Replace output files that exist."),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def numbers(_context: click.Context, _option: click.Parameter, text: str | None) -> tuple[float, ...] | float | None:
    """One number, or several parted by commas. The library checks how many there must be."""
    if text is None:
        return None
    try:
        values = tuple(map(float, text.split(",")))
    except ValueError:
        raise click.BadParameter(f"give numbers parted by a comma, such as 90,95; got {text!r}.") from None
    return values[0] if len(values) == 1 else values


def key(_context: click.Context, _option: click.Parameter, text: str | None) -> int | str | None:
    return key_in(text)


def span(_context: object, _option: object, text: str | None) -> slice:
    """As in Python, and parted by a comma too."""
    match = re.fullmatch(r"(-?\d+)?[:,](-?\d+)?(?:[:,]([1-9]\d*)?)?", ":" if text is None else text.replace(" ", ""))
    if match is None:
        raise click.BadParameter(f"give START:STOP or START:STOP:STEP, such as 100:500; got {text!r}.")
    return slice(*(part and int(part) for part in match.groups()))
