"""Section 6.1, the paper's way from a frame to edge points: threshold, open, label, Canny, outermost edge pixels.

It runs in a window round a drop that `vision` has found. It gives the paper's baseline, the morphological area, and
the points on which Table 5 compares the methods.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from skimage.feature import canny

from contourkit.droplets import morphology, silhouette
from contourkit.droplets.morphology import grown
from contourkit.errors import FitError, InputError
from contourkit.geometry.ellipse import Ellipse, turn
from contourkit.geometry.vectors import dot, perpendicular, unit
from contourkit.io.frames import open_frames
from contourkit.vision.detection import detect
from contourkit.vision.pixels import Window, usable
from contourkit.vision.settings import Roi, SearchArea, Wanted
from contourkit.vision.subpixel import half_intensity
from contourkit.vision.supports import Gap
from contourkit.vision.tracing import FEWEST_POINTS, Trace
from contourkit.vision.verdict import chords

SIGMA = 1.2  # of Canny's smoothing
CANNY_THRESHOLDS = 0.1, 0.25  # of Sobel's gradient, where the contrast is 1
MOST_DIRECTIONS = 200
LARGEST = 150  # a drop of a greater radius is segmented at a lower resolution
MARGIN, LEAST_MARGIN = 0.3, 8  # round the drop, in radii and pixels, in which wires show
BLACK, WHITE = 0.02, 0.85  # quantiles of the window
OUTWARD = 0.2  # the least cosine between the gradient and the way out. The sides of a wire have less.


@dataclass(frozen=True, eq=False)
class Stages:
    """Every step from a frame to edge points (Figs. 12 to 14). Images show a window round the drop.

    Attributes
    ----------
    corner : (x, y)
        The centre of the window's first pixel, in the frame.
    step : int
        Frame pixels per window pixel: 1 unless the drop is over 300 pixels across.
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
    image: np.ndarray
    threshold: np.ndarray
    opened: np.ndarray
    region: np.ndarray
    canny: np.ndarray
    wire_width: float
    outermost: np.ndarray
    points: np.ndarray
    blur: float
    mirror: tuple[np.ndarray, np.ndarray] | None

    @property
    def morphological_area(self) -> float:
        """The paper's baseline: the pixels in `region`."""
        return float(np.count_nonzero(self.region) * self.step**2)


class Place(NamedTuple):
    """Where a drop is, roughly: some `points` of its outline, and the lines at which it ends."""

    ellipse: Ellipse
    points: np.ndarray
    dark: bool
    closures: list[Gap]

    @classmethod
    def of(cls, drop: Trace) -> "Place":
        return cls(drop.ellipse, drop.points, drop.dark, drop.closures)

    @property
    def radius(self) -> float:
        return math.sqrt(self.ellipse.a * self.ellipse.b)


class Segmentation(NamedTuple):
    """The morphological stages. `darkness` runs from 0 in the light to 1; `wire` is in pixels of the `window`."""

    window: Window
    darkness: np.ndarray
    threshold: np.ndarray
    opened: np.ndarray
    region: np.ndarray
    wire: float

    @property
    def area(self) -> float:
        return float(np.count_nonzero(self.region) * self.window.step**2)


def inspect_frame(image: Any, *, roi: Roi = None, start: ArrayLike | None = None) -> Stages:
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
    if drops := detect(pixels, Wanted(), area.inner_start):
        return stages_of(pixels, Place.of(drops[0]), area.corner)
    if area.start:
        raise area.no_drop_at_start()
    raise FitError("This frame shows no drop. If it is small or faint, give a roi round it.")


def segment(image: np.ndarray, drop: Place) -> Segmentation:
    margin = MARGIN * drop.radius + LEAST_MARGIN
    outline = np.vstack([drop.points, drop.ellipse.at(turn(8))])
    window = Window.cut(image, outline.min(axis=0) - margin, outline.max(axis=0) + margin, drop.dark)
    window = window.shrunk(int(drop.radius // LARGEST) + 1)
    center, radius = (drop.ellipse.center - window.corner) / window.step, drop.radius / window.step
    smooth = ndimage.gaussian_filter(window.pixels, SIGMA)
    black, white = silhouette.quantiles(smooth[::2, ::2], BLACK, WHITE)
    if not white > black:
        raise FitError("There is no contrast round the drop.")

    darkness = (white - smooth) / (white - black)
    clipped = darkness.clip(0, 1)
    threshold = silhouette.filled(clipped, silhouette.otsu(clipped), seal=1 + int(radius / 10))
    wire = _wire_width(threshold, radius)
    opened = morphology.opened(threshold, int(0.75 * wire + 1.5))
    free = opened
    for closure in drop.closures:
        rows, columns = np.indices(opened.shape)
        free = free & (_depth(window.corner + window.step * np.dstack([columns, rows]), closure) > 0)
    return Segmentation(window, darkness, threshold, opened, _part_at(free, center, radius), wire)


def stages_of(image: np.ndarray, drop: Place, origin: np.ndarray) -> Stages:
    """`image` is the part of the frame that begins at `origin`."""
    window, darkness, threshold, opened, region, wire = segment(image, drop)
    radius = drop.radius / window.step
    edges = canny(darkness, 0, *CANNY_THRESHOLDS, mode="nearest")
    pixels = _outermost(edges & grown(region, 3 + int(radius / 20)), region)
    outermost = window.corner + window.step * pixels
    columns, rows = pixels.T
    normals = -unit(np.column_stack([slope[rows, columns] for slope in np.gradient(darkness)[::-1]]))

    is_kept = dot(normals, unit(outermost - drop.ellipse.center)) > OUTWARD
    if wire:
        menisci = grown(threshold & ~grown(opened, 2), 2 + min(1.5 * wire, 0.2 * radius))
        is_kept &= ~menisci[rows, columns]
    for closure in drop.closures:
        is_kept &= _depth(outermost, closure) > window.step
    if is_kept.sum() < FEWEST_POINTS:
        raise FitError("The drop has hardly any edge. Check its focus and contrast.")
    crossings = half_intensity(window, outermost[is_kept], normals[is_kept], window.step, drop.radius)
    points = np.vstack([crossings.xy, *chords(drop.closures, crossings.xy)])

    mirrors = [(origin + gap.start, -_inward(gap)) for gap in drop.closures if gap.kind == "mirror"]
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


def _inward(closure: Gap) -> np.ndarray:
    return perpendicular(unit(closure.end - closure.start))


def _depth(xy: np.ndarray, closure: Gap) -> np.ndarray:
    """How far each point is on the drop's side of the line."""
    return dot(xy - closure.start, _inward(closure))


def _wire_width(mask: np.ndarray, radius: float) -> float:
    """The mean width of the thin, long things that reach the window's border."""
    if not morphology.touches_border(mask):
        return 0.0
    thick = morphology.opened(mask, 0.3 * radius)
    labels, count = ndimage.label(mask & ~grown(thick, 2))
    attached = np.intersect1d(np.flatnonzero(morphology.at_border(labels, count)), labels[grown(thick, 4)])
    widths = []
    for label in attached:
        yx = np.argwhere(labels == label)
        narrow, long = np.sqrt(12 * np.linalg.eigvalsh(np.cov(yx.T, bias=True)).clip(0) + 1)
        if long > 1.5 * narrow and narrow < 0.4 * radius:
            widths.append(len(yx) / long)
    return float(np.median(widths)) if widths else 0.0


def _part_at(mask: np.ndarray, center: np.ndarray, radius: float) -> np.ndarray:
    """The part of `mask` at `center`. If it leads out of the window, it is cut at ever wider necks."""
    depths, (y, x) = morphology.depth(mask), np.ogrid[: len(mask), : mask.shape[1]]
    central = depths * ((x - center[0]) ** 2 + (y - center[1]) ** 2 < (radius / 2) ** 2)
    peak = central.argmax()
    if not central.flat[peak]:
        raise FitError("Nothing is left of the drop once the wires are removed.")
    for neck in central.flat[peak] * np.array([0.3, 0.55, 0.75, 0.9]):
        cores, count = ndimage.label(depths >= neck)
        away = morphology.depth(cores != cores.flat[peak])
        region = mask & (away <= neck + 0.12 * radius + 1)
        if not morphology.touches_border(region):
            break
    return region if count == 1 else region & (away < morphology.depth((cores == 0) | (away == 0)))


def _outermost(edges: np.ndarray, region: np.ndarray) -> np.ndarray:
    """The farthest edge pixel in each direction, in order. Directions are even in the frame where `region` is round."""
    inside, xy = np.argwhere(region[::2, ::2])[:, ::-1] * 2, np.argwhere(edges)[:, ::-1]
    if len(inside) < 5:
        raise FitError("The drop is too small. It must be at least ten pixels across.")
    u, v = np.linalg.solve(np.linalg.cholesky(np.cov(inside.T) + np.eye(2)), (xy - inside.mean(axis=0)).T)
    count = min(MOST_DIRECTIONS, int(5.5 * np.sqrt(4 * len(inside) / np.pi)))
    directions = (np.arctan2(v, u) * (count / (2 * np.pi)) % count).astype(int)
    order = np.lexsort((-np.hypot(u, v), directions))
    return xy[order[np.unique(directions[order], return_index=True)[1]]]
