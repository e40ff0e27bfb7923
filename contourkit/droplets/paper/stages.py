"""Section 6.1, the paper's way from a frame to edge points: threshold, open, label, Canny, outermost edge pixels.

`segmentation` does the first three, in a window round a drop that `vision` has found. Together they give the paper's
baseline, the morphological area, and the points on which Table 5 compares the methods.

References
----------
Greminger, Median and mode ellipse parameterization for robust contour fitting, section 6.1.
Canny (1986), A computational approach to edge detection, as described in scikit-image's ``feature.canny``.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from skimage.feature import canny
from skimage.morphology import isotropic_dilation

from contourkit.aliases import FrameSource, Pixels, Points
from contourkit.droplets.paper.segmentation import Place, segment
from contourkit.errors import FitError, InputError
from contourkit.geometry.vectors import dot, length, unit
from contourkit.io.frames import open_frames
from contourkit.vision.image import usable
from contourkit.vision.search import search
from contourkit.vision.settings import Roi, SearchArea, Wanted
from contourkit.vision.subpixel import half_intensity
from contourkit.vision.trace import MIN_POINTS

CANNY_THRESHOLDS = 0.1, 0.25  # of Sobel's gradient, where the contrast is 1
NEAR_PIXELS, NEAR_PART = 3, 20  # edges count within so many pixels of the region, plus one such part of its radius
MAX_DIRECTIONS = 200
DIRECTIONS_PER_PIXEL = 5.5  # of the radius: a little under 2π, so that each direction has an edge pixel
MIN_PIXELS = 5  # of every fourth in the region
MENISCUS_PIXELS = 2  # round what the opening removed, in which liquid may climb a wire
MENISCUS_WIRES, MENISCUS_RADII = 1.5, 0.2  # and so many wire widths more, or radii if that is less
OUTWARD = 0.2  # the least cosine between the gradient and the way out. The sides of a wire have less.


@dataclass(frozen=True, eq=False)
class Stages:
    """Every step from a frame to edge points (Figs. 12 to 14). Images show a window round the drop.

    Attributes
    ----------
    corner : (x, y)
        The centre of the window's first pixel, in the frame.
    step : int
        Frame pixels per window pixel: 1 unless the drop is over 200 pixels across.
    image : 2-D array
        With the drop dark, whichever it was.
    threshold, opened, region, canny : 2-D bool arrays
        Otsu's threshold with bright centres filled; that without the wires; the drop's part of it; Canny's edges.
    wire_width : float
        In pixels; 0 if there are none.
    outermost, points : (n, 2) arrays
        In the frame: the outermost edge pixel in each direction, and the half-intensity crossings of those that
        face outwards and are clear of the wires.
    blur : float
        The edge's width in pixels: its contrast over its steepest slope.
    mirror : (point, normal) or None
        The line at which the drop meets its reflection.
    """

    corner: tuple[float, float]
    step: int
    image: Pixels
    threshold: np.ndarray
    opened: np.ndarray
    region: np.ndarray
    canny: np.ndarray
    wire_width: float
    outermost: np.ndarray
    points: Points
    blur: float
    mirror: tuple[np.ndarray, np.ndarray] | None

    @property
    def morphological_area(self) -> float:
        """The pixels in `region`, which are the paper's baseline."""
        return float(np.count_nonzero(self.region) * self.step**2)


def inspect_frame(image: FrameSource, *, roi: Roi = None, start: ArrayLike | None = None) -> Stages:
    """Every stage of the paper's edge pipeline on one frame. The arguments are those of `measure_frames`.

    Examples
    --------
    >>> stages = inspect_frame(ck.droplets.simulate_burn(rng=0).frames[0])
    >>> round(stages.wire_width), ck.fit(stages.points, rng=0).area > 5000
    (4, True)
    """
    frames = open_frames(image)
    if len(frames) != 1:
        raise InputError(f"inspect_frame takes one frame, not {len(frames)}. Pass open_frames(source)[number].")
    area = SearchArea.checked(frames.shape, roi, start)
    pixels = usable(area.crop(frames.values[0]))
    if drops := search(pixels, Wanted(), area.inner_start):
        return stages_of(pixels, Place.of(drops[0]), area.corner)
    if area.start:
        raise area.no_drop_at_start()
    raise FitError("This frame shows no drop. If it is small or faint, give a roi round it.")


def stages_of(image: Pixels, drop: Place, origin: np.ndarray) -> Stages:
    """`image` is the part of the frame that begins at `origin`."""
    segmented = segment(image, drop)
    window, _, _, _, threshold, opened, region, wire, _ = segmented
    darkness = segmented.darkness
    radius = drop.radius / window.step
    edges = canny(darkness, 0, *CANNY_THRESHOLDS, mode="nearest")
    pixels = _outermost(edges & isotropic_dilation(region, NEAR_PIXELS + int(radius / NEAR_PART)), region)
    outermost = window.corner + window.step * pixels
    columns, rows = pixels.T
    normals = -unit(np.column_stack([slope[rows, columns] for slope in np.gradient(darkness)[::-1]]))

    is_kept = dot(normals, unit(outermost - drop.ellipse.center)) > OUTWARD
    if wire:
        wires = threshold & ~isotropic_dilation(opened, MENISCUS_PIXELS)
        menisci = isotropic_dilation(wires, MENISCUS_PIXELS + min(MENISCUS_WIRES * wire, MENISCUS_RADII * radius))
        is_kept &= ~menisci[rows, columns]
    for closure in drop.closures:
        is_kept &= closure.line.heights(outermost) > window.step
    if is_kept.sum() < MIN_POINTS:
        raise FitError("The drop has hardly any edge. Check its focus and contrast.")
    crossings = half_intensity(window, outermost[is_kept], normals[is_kept], window.step, drop.radius)
    spacing = np.median(length(np.diff(crossings.xy, axis=0)))
    chords = [np.linspace(gap.start, gap.end, 2 + int(length(gap.end - gap.start) / spacing)) for gap in drop.closures]
    points = np.vstack([crossings.xy, *chords])

    mirrors = [(origin + gap.start, -gap.line.normal) for gap in drop.closures if gap.kind == "mirror"]
    x, y = origin + window.corner
    return Stages(
        corner=(x, y),
        step=int(window.step),
        image=window.pixels,
        threshold=threshold,
        opened=opened,
        region=region,
        canny=edges,
        wire_width=window.step * wire,
        outermost=origin + outermost,
        points=origin + points,
        blur=crossings.profile.width,
        mirror=mirrors[0] if mirrors else None,
    )


def _outermost(edges: np.ndarray, region: np.ndarray) -> np.ndarray:
    """The farthest edge pixel in each direction, in order. Directions are even in the frame where `region` is round."""
    inside = np.argwhere(region[::2, ::2])[:, ::-1] * 2
    xy = np.argwhere(edges)[:, ::-1]
    if len(inside) < MIN_PIXELS:
        raise FitError("The drop is too small. It must be at least ten pixels across.")
    u, v = np.linalg.solve(np.linalg.cholesky(np.cov(inside.T) + np.eye(2)), (xy - inside.mean(axis=0)).T)
    radius = np.sqrt(4 * len(inside) / np.pi)
    count = min(MAX_DIRECTIONS, int(DIRECTIONS_PER_PIXEL * radius))
    directions = (np.arctan2(v, u) * (count / (2 * np.pi)) % count).astype(int)
    order = np.lexsort((-np.hypot(u, v), directions))
    _, farthest = np.unique(directions[order], return_index=True)
    return xy[order[farthest]]
