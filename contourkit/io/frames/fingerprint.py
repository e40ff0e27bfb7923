"""Know a film again by what it shows. A checksum would not do, since decoders differ in the last bit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from contourkit.aliases import Floats

BLOCKS = 12  # each way: the side of the smallest area that can be searched
TOLERANCE = 0.005  # of a frame's range. Decoders differ by a grey level in some pixels, and by far less over a block.


def fingerprint_of(image: np.ndarray) -> Floats:
    """The mean of each block, scaled to run from 0 to 1, so that the bit depth does not matter."""
    finite = np.nan_to_num(image, posinf=0, neginf=0) if image.dtype.kind == "f" else image
    rows, columns = (np.linspace(0, size, BLOCKS + 1).astype(int) for size in image.shape)
    sums = np.add.reduceat([band.sum(axis=0, dtype=float) for band in np.split(finite, rows[1:-1])], columns[:-1], 1)
    means = sums / np.outer(np.diff(rows), np.diff(columns))
    return ((means - means.min()) / (np.ptp(means) or 1)).ravel().round(4)


def as_attrs(fingerprints: Mapping[int, Floats]) -> dict[str, Any]:
    """The first, middle and last of some frames' fingerprints, which are keyed by number, for a result to keep."""
    if not (numbers := sorted(fingerprints)):
        return {}
    kept = sorted({numbers[0], numbers[len(numbers) // 2], numbers[-1]})
    return {
        "fingerprint_frames": kept if len(kept) > 1 else kept[0],  # as netCDF would give it back
        "fingerprint": np.concatenate([fingerprints[n] for n in kept]).tolist(),
    }


def matches(attrs: Mapping[str, Any], frames: xr.DataArray) -> bool:
    """Whether the `frames` show what a result with those `attrs` measured. A result with no fingerprint fits any."""
    numbers = np.ravel(attrs.get("fingerprint_frames", []))
    fingerprints = np.reshape(attrs.get("fingerprint", []), (-1, BLOCKS**2))
    left, top, right, bottom = attrs["roi"]
    for number, fingerprint in zip(numbers, fingerprints, strict=True):
        for image in frames[frames.frame.values == number, top:bottom, left:right].values[:1]:
            if np.abs(fingerprint_of(image) - fingerprint).max() > TOLERANCE:
                return False
    return True
