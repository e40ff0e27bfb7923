"""Section 6.1, first half: from grey levels to solid shapes."""

from functools import cache
from typing import Any

import numpy as np
from scipy import ndimage
from skimage.filters import threshold_otsu

from contourkit.cloud.selection import middle
from contourkit.droplets.morphology import at_border, depth, eroded, widened

GRID = 20  # the backlight is fitted to this many samples each way
FAINT = 0.2  # the darkness that can still close a rim
MOST_HOLES = 200


def oriented(image: np.ndarray, dark: bool) -> np.ndarray:
    """The image in float32, with the drop darker than its surroundings, and no NaN."""
    if image.dtype.kind == "f" or image.dtype.itemsize > 2:
        finite = np.isfinite(image)
        low, high = (float(f(image[finite])) for f in (np.min, np.max)) if finite.any() else (0, 0)
        image = np.where(finite, (image.astype(float) - low) / (high - low or 1), float(dark))
    return image.astype(np.float32) * (1 if dark else -1)


def shrunk(image: np.ndarray, factor: int) -> np.ndarray:
    """The means of blocks of `factor` × `factor` pixels."""
    rows, columns = (n // factor * factor for n in image.shape)
    strips: Any = sum(image[i:rows:factor, :columns] for i in range(factor))
    return np.asarray(sum(strips[:, i:columns:factor] for i in range(factor))) / np.float32(factor**2)


@cache
def _quadratics() -> np.ndarray:
    y, x = np.mgrid[-1 : 1 : GRID * 1j, -1 : 1 : GRID * 1j].reshape(2, -1)
    return np.stack([x**0, x, x * x, y, x * y, y * y], axis=1)


def darkness(image: np.ndarray) -> np.ndarray | None:
    """0 for the backlight, however uneven, to 1 for the darkest solid thing. None if there is only noise."""
    black = np.maximum(np.maximum(image[1:, 1:], image[:-1, :-1]), np.maximum(image[1:, :-1], image[:-1, 1:])).min()
    rows, columns = (np.linspace(0, n - 1, GRID).round().astype(int) for n in image.shape)
    samples, terms = image[np.ix_(rows, columns)].ravel().astype(float) - black, _quadratics()
    lit = samples >= 0.5 * np.sort(samples)[-GRID]
    for _ in range(3):  # fit to what is lit; whatever lies near the fit is lit
        normal = terms[lit].T @ terms[lit] + np.diag([1e-9, 0.1, 0.1, 0.1, 0.1, 0.1])
        c = np.linalg.solve(normal, samples[lit] @ terms[lit])
        lit = samples >= 0.8 * terms @ c
    noise = 1.05 * middle(np.abs(image[rows, 1:] - image[rows, :-1]).ravel())
    top = float((terms @ c).max())
    if not top > 5 * noise:
        return None
    y = np.linspace(-1, 1, len(image), dtype=np.float32)[:, None]
    x = np.linspace(-1, 1, image.shape[1], dtype=np.float32)
    c = c.astype(np.float32)
    light = np.maximum((c[0] + (c[1] + c[2] * x) * x) + (c[3] + c[5] * y) * y + c[4] * y * x, np.float32(0.2 * top))
    return (1 - (image - black) / light).clip(0, 1)


def quantiles(values: np.ndarray, *shares: float) -> np.ndarray:
    """`numpy.quantile` to the nearest value, at a fraction of its overhead."""
    return np.sort(values, axis=None)[[round(share * (values.size - 1)) for share in shares]]


def otsu(dark: np.ndarray) -> float:
    """Otsu's threshold, kept off the noise when the drop is a tiny part of the image."""
    counts = np.bincount((dark[::2, ::2] * 63.99).astype(np.uint8).ravel(), minlength=64) + 1e-6
    return min(max(float(threshold_otsu(hist=(counts, (np.arange(64) + 1) / 64))), 0.25), 0.6)


def filled(dark: np.ndarray, level: float, seal: int) -> np.ndarray:
    """``dark > level`` with bright centres filled in, even where the rim is faint or broken for ``2 * seal`` pixels.

    A hole is a bright centre if much of its surround is dark. This spares the inside of a soot shell or a wire mesh.
    The lit field of a round aperture is spared for its size.
    """
    mask, faint = dark > level, dark > FAINT
    labels, count = ndimage.label(eroded(~faint, seal))
    if count > MOST_HOLES:  # noise reaches the faint level
        (labels, count), faint = ndimage.label(eroded(~mask, seal)), mask
    spared, solid = at_border(labels, count), mask.copy()
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        if not spared[label]:
            edge, band = seal + 3, 2 + min(s.stop - s.start + 2 * seal for s in box) // 8
            box = widened(box, edge + band)
            away = depth(labels[box] != label)
            surround = mask[box][(away > edge - 1) & (away <= edge + band)]
            spared[label] = surround.mean() < 0.3 or np.count_nonzero(away == 0) > 0.3 * dark.size
            if not spared[label]:
                solid[box] |= (away <= seal + 1) | ((away <= edge + band) & faint[box])
    gaps, count = ndimage.label(~solid)  # what is left enclosed goes too, unless it was spared
    kept = at_border(gaps, count)
    if kept[1:].all():
        return solid
    kept[gaps[spared.take(labels)]] = True
    return solid | ~kept.take(gaps)
