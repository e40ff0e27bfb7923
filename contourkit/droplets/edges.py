"""Section 6.1, second half: from a region to edge points."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from skimage.feature import canny

from contourkit.droplets import morphology, silhouette
from contourkit.droplets.contact import cut_at, find_mirror
from contourkit.droplets.morphology import grown
from contourkit.droplets.regions import DEEP, Region
from contourkit.droplets.subpixel import half_intensity
from contourkit.errors import FitError

SIGMA = 1.2  # of Canny's smoothing
MOST_DIRECTIONS = 200
LARGEST = 150  # a drop of a greater radius is segmented at a lower resolution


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


def trace(frame: np.ndarray, drop: Region, dark: bool, origin: np.ndarray) -> Stages:
    """Run the pipeline on the window round `drop`. `frame` is a crop that begins at `origin`."""
    step, half = int(drop.radius // LARGEST) + 1, drop.reach + 0.3 * drop.radius + 8
    left, top = max(0, int(drop.x - half)), max(0, int(drop.y - half))
    window = silhouette.oriented(frame[top : int(drop.y + half) + 2, left : int(drop.x + half) + 2], dark)
    image, corner = silhouette.shrunk(window, step), np.array([left, top]) + (step - 1) / 2
    center, radius = (np.array([drop.x, drop.y]) - corner) / step, drop.radius / step
    smooth = ndimage.gaussian_filter(image, SIGMA)
    black, white = silhouette.quantiles(smooth[::2, ::2], 0.02, 0.85)
    if not white > black:
        raise FitError("There is no contrast round the drop.")
    darkness = ((white - smooth) / (white - black)).clip(0, 1)
    level = DEEP if drop.level == DEEP else silhouette.otsu(darkness)
    threshold = silhouette.filled(darkness, level, seal=1 + int(radius / 10))
    wire = _wire_width(threshold, radius)
    opened = morphology.opened(threshold, int(0.75 * wire + 1.5))
    region = _part_at(opened, center, radius)
    edges = canny((smooth - black) / (white - black), 0, 0.1, 0.25, mode="nearest")
    outermost = _outermost(edges & grown(region, 3 + int(radius / 20)), region)
    menisci = grown(threshold & ~grown(opened, 2), 2 + min(1.5 * wire, 0.2 * radius)) if wire else np.zeros_like(region)
    points, blur = half_intensity(image, smooth, outermost[~menisci[outermost[:, 1], outermost[:, 0]]], center, radius)
    corner = corner + origin
    if mirror := find_mirror(points, darkness, region):
        points, region = cut_at(*mirror, points, darkness, region)
        mirror = corner + step * mirror[0], mirror[1]
    placed = corner + step * outermost, corner + step * points
    return Stages(
        tuple(corner), step, image, threshold, opened, region, edges, step * wire, *placed, step * blur, mirror
    )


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
