"""Section 6.1, first half: from grey levels to solid shapes."""

import numpy as np
from scipy import ndimage
from skimage.filters import threshold_otsu

from contourkit.droplets.morphology import at_border, depth, eroded, widened

FAINT = 0.2  # the darkness that can still close a rim
MOST_HOLES = 200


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
