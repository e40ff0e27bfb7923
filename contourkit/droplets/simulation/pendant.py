"""A simulated, backlit drop that hangs from a needle, with its exact surface tension."""

import numpy as np
import xarray as xr
from scipy import constants
from scipy.special import ndtr
from skimage.measure import points_in_poly

from contourkit import checks
from contourkit.droplets.physics.tension import young_laplace
from contourkit.errors import InputError
from contourkit.geometry.polygons import nearest

SHAPE = 420, 300  # of the frame, in pixels
RADIUS = 90  # pixels, at the apex
APEX = 150.3, 390.2  # pixels, off the grid
NEEDLE = 0.55  # apex radii: its outer radius, unless the drop's neck is wider
ARC = 4.2  # apex radii of profile, which reach the neck of any drop
MAX_BOND = 0.45  # A drop with more has no neck to speak of, and is about to fall.
SPECK_PLACE = 0.75  # of the way from the apex to the needle, on the right
LIGHT, BLACK, BLUR = 215.0, 20.0, 1.0  # grey levels, and pixels


def simulate_pendant(
    *,
    surface_tension: float = 72.0,
    density: float = 998.0,
    radius: float = 1.4,
    speck: float = 0,
    noise: float = 2,
    rng: checks.Rng = None,
) -> xr.Dataset:
    """Simulate one frame of a pendant drop. By default it is of water.

    Parameters
    ----------
    surface_tension, density : float
        In mN/m and kg/m³.
    radius : float
        Of curvature at its apex, in mm.
    speck : float
        The height in pixels of a smudge on its outline.
    noise : float
        In grey levels of 255.

    Returns
    -------
    xarray.Dataset
        8-bit ``frames``, of which there is one. The attributes include ``bond``, ``pixel_size`` and the outer diameter
        of the ``needle``, in mm.

    Examples
    --------
    >>> round(simulate_pendant(rng=0).bond, 2)
    0.27
    """
    radius = checks.positive("radius", radius)
    weight = checks.positive("density", density) * constants.g * (radius * constants.milli) ** 2
    bond = weight / (checks.positive("surface_tension", surface_tension) * constants.milli)
    if bond > MAX_BOND:
        raise InputError(f"A drop with a Bond number of {bond:.2f} would fall. Give a smaller radius.")
    r, z = young_laplace(bond, ARC)[:2]
    has_narrowed = (np.arange(len(r)) > r[: len(r) // 2].argmax()) & ((r < NEEDLE) | (np.gradient(r) > 0))
    side = RADIUS * np.column_stack([r, -z])[: has_narrowed.argmax()]
    shaft = np.vstack([side, [side[-1, 0], -2 * SHAPE[0]]])
    outline = APEX + np.vstack([shaft[::-1] * [-1, 1], shaft])

    pixels = np.indices(SHAPE, float)[::-1].reshape(2, -1).T.copy()
    distances = nearest(outline, pixels)[0] * np.where(points_in_poly(pixels, outline), -1, 1)
    from_speck = np.hypot(*(pixels - APEX - side[round(SPECK_PLACE * len(side))]).T)
    distances -= speck * np.exp(-((from_speck / (RADIUS / 5)) ** 2))
    seed = checks.seed_from(rng)
    image = BLACK + (LIGHT - BLACK) * ndtr(distances / BLUR) + np.random.default_rng(seed).normal(0, noise, len(pixels))
    frames = (
        ("frame", "y", "x"),
        image.clip(0, 255).round().astype(np.uint8).reshape(1, *SHAPE),
        {"source": "simulated pendant drop"},
    )
    attrs = {"surface_tension": surface_tension, "density": density, "bond": bond, "seed": seed}
    attrs |= {"pixel_size": radius / RADIUS, "needle": float(2 * side[-1, 0] * radius / RADIUS)}
    return xr.Dataset({"frames": frames}, {"frame": [0]}, attrs)
