"""The size distribution of a swarm, in which each drop counts once."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from contourkit import checks
from contourkit.aliases import Floats
from contourkit.droplets.linking import check_sightings
from contourkit.errors import InputError

CAUSES = "clipped", "blurred", "poor_fit"
MOST_BINS = 10_000


def size_distribution(drops: xr.Dataset, bins: int | ArrayLike = 20, *, correct_border: bool = False) -> xr.Dataset:
    """Count the drops of `measure_drops` by diameter. A drop's is the median of its "ok" sightings.

    Parameters
    ----------
    bins : int or array_like
        How many equal bins there are from the smallest drop to the largest; or their edges, in the table's units.
    correct_border : bool
        Weigh each drop by the inverse of its chance of lying wholly in the frame (Miles, 1974; Lantuéjoul, 1980).
        That is right for drops at random places in separate images. Without it, large drops are undercounted.

    Returns
    -------
    xarray.Dataset
        ``count``, ``lower`` and ``upper`` over ``bin``, which is each bin's middle. ``n_drops``, the mean ``d10``,
        Sauter's mean ``d32`` and the ``median``. ``n_left_out`` drops had no "ok" sighting; ``n_clipped``,
        ``n_blurred`` and ``n_poor_fit`` part them by their commonest flag.

    Examples
    --------
    >>> swarm = ck.droplets.simulate_swarm(3, n_drops=5, rng=0)
    >>> sizes = size_distribution(ck.measure_drops(swarm.frames, rng=0))
    >>> int(sizes.n_drops), bool(abs(sizes.d10 / swarm.diameter.mean() - 1) < 0.01)
    (5, True)
    """
    check_sightings(drops)
    table = drops[["drop_id", "status", "diameter", "width", "height"]].to_pandas()
    measured = table[table.status == "ok"].groupby("drop_id")[["diameter", "width", "height"]].median()
    left_out = table[~table.drop_id.isin(measured.index)]
    causes = left_out.value_counts(["drop_id", "status"]).reset_index().drop_duplicates("drop_id").status

    diameters = measured.diameter.to_numpy()
    weights = np.ones(len(diameters), int)
    if correct_border:
        if drops.attrs["shape"] in ("circle", "ellipse"):
            raise InputError("With a given shape, drops that the border cuts count too. Leave out correct_border.")
        left, top, right, bottom = np.multiply(drops.roi, drops.attrs.get("pixel_size", 1))
        chance = (1 - measured.width / (right - left)) * (1 - measured.height / (bottom - top))
        weights = 1 / chance.to_numpy()
    counts, edges = np.histogram(diameters, _checked(bins), weights=weights)

    length = {"units": drops.diameter.units}
    variables = {
        "lower": ("bin", edges[:-1], length),
        "upper": ("bin", edges[1:], length),
        "count": ("bin", counts),
        "n_drops": len(diameters),
        **{name: ((), value, length) for name, value in _means(diameters, weights).items()},
        "n_left_out": len(causes),
        **{f"n_{cause}": int((causes == cause).sum()) for cause in CAUSES},
    }
    attrs = {key: drops.attrs[key] for key in ("source", "pixel_size") if key in drops.attrs}
    return xr.Dataset(variables, {"bin": ("bin", (edges[:-1] + edges[1:]) / 2, length)}, attrs)


def _checked(bins: int | ArrayLike) -> int | np.ndarray:
    if np.ndim(bins) == 0:
        return checks.count("bins", bins, 1, MOST_BINS)
    edges = np.asarray(bins)
    is_numbers = edges.ndim == 1 and len(edges) > 1 and edges.dtype.kind in "iuf" and np.isfinite(edges).all()
    if not (is_numbers and (edges[1:] > edges[:-1]).all()):
        raise InputError(f"bins must be a count, or two or more edges that rise; got {bins!r}.")
    return edges


def _means(diameters: np.ndarray, weights: Floats) -> dict[str, float]:
    if not len(diameters):
        return dict.fromkeys(("d10", "d32", "median"), np.nan)
    order = np.argsort(diameters)
    below = np.cumsum(weights[order]) - weights[order] / 2
    return {
        "d10": weights @ diameters / weights.sum(),
        "d32": weights @ diameters**3 / (weights @ diameters**2),
        "median": np.interp(weights.sum() / 2, below, diameters[order]),
    }
