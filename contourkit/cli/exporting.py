"""``contourkit export``."""

from pathlib import Path

import click

from contourkit.cli import options
from contourkit.cli.outputs import Output


@click.command()
@click.argument("result", type=options.PATH)
@click.option("--output", "-o", type=options.PATH, required=True, help="An .svg, .pdf, .png or .mp4.")
@click.option("--curves", metavar="NAME,...", default="d2", show_default=True, help="Variables, each in a panel.")
@click.option("--frame", type=int, help="Draw this frame with its outline and a scale bar, in place of curves.")
@click.option("--width", type=float, default=85, show_default=True, metavar="MM", help="Of a figure.")
@click.option("--labels/--no-labels", default=True, help="The time and the scale bar, on a frame or a video.")
@click.option("--footage", type=options.PATH, help="Where the frames are, if they have moved.")
@click.option("--force", is_flag=True, help="Replace the output if it exists.")
def export(
    result: Path,
    output: Path,
    curves: str,
    frame: int | None,
    width: float,
    labels: bool,
    footage: Path | None,
    force: bool,
) -> int:
    """Draw the .nc that measure saved: its curves or sizes, one frame, or a video with outlines."""
    import contourkit as ck
    from contourkit.droplets.records import check_table, footage_of
    from contourkit.plots import figures, film

    is_video = output.suffix.lower() == ".mp4"
    suffix = ".mp4" if is_video else figures.suffix_of(output)
    target = Output.checked(output, result, force)
    table = check_table(ck.load(result))
    if is_video:
        content = film.video(table, footage_of(table, footage, result.parent), labels=labels)
    elif frame is not None:
        content = figures.picture(table, suffix, frame, footage_of(table, footage, result.parent), width, labels)
    else:
        content = figures.curves(table, suffix, curves.split(","), width)
    return 0 if target.write(content) else 1
