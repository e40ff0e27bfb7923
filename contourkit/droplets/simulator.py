"""The paper's experiment, simulated, with exact truth."""

from collections.abc import Sequence
from dataclasses import dataclass

import dask.array as da
import numpy as np
import xarray as xr
from scipy.special import ndtr

from contourkit import checks
from contourkit.errors import InputError
from contourkit.geometry.ellipse import turn, unit_vectors

HARMONICS = np.arange(2, 7)
EXPLOSION_FRAMES = 8
MASS_LOSS = 0.04  # of the area, in each explosion


def simulate_burn(
    n_frames: int = 120,
    *,
    rate: float = 0.8,
    diameter: float = 1.5,
    explosions: Sequence[int] | None = None,
    fps: float | None = None,
    size: int = 200,
    wire_width: float = 4,
    blur: float = 1,
    noise: float = 3,
    rng: checks.Rng = None,
) -> xr.Dataset:
    """Simulate a backlit drop that burns on two crossed wires, with a thermocouple in the corner.

    Parameters
    ----------
    rate : float
        K in mm²/s: the square of the diameter falls by this much each second.
    diameter : float
        At the start, in mm. The frame is 2.2 times as wide.
    explosions : sequence of int, optional
        The frames at which micro-explosions begin. Each deforms the drop for 8 frames and throws off 4% of its
        area. By default there are two in a sequence of 60 frames or more.
    fps : float, optional
        By default, the rate at which the sequence ends with 57% of the area left, explosions aside.
    size, wire_width, blur : in pixels
    noise : float
        In grey levels of 255.

    Returns
    -------
    xarray.Dataset
        Lazy 8-bit ``frames``, and the truth: ``area`` and ``diameter`` in mm, ``contour_x`` and ``contour_y`` in
        pixels, and ``exploding``. The attributes include ``rate``, ``fps`` and ``pixel_size``.
    """
    n_frames, size = checks.count("n_frames", n_frames, 1, 10**6), checks.count("size", size, 64, 4096)
    rate, diameter, seed = checks.positive("rate", rate), checks.positive("diameter", diameter), checks.seed_from(rng)
    fps = float(f"{n_frames * rate / (0.427 * diameter**2):.3g}") if fps is None else checks.positive("fps", fps)
    explosions = ([int(0.4 * n_frames), int(0.7 * n_frames)] * (n_frames >= 60)) if explosions is None else explosions
    squares, waves, exploding = _history(n_frames, diameter**2, rate / fps, explosions, np.random.default_rng(seed))
    pixel_size, t = 2.2 * diameter / size, np.arange(n_frames)
    centers = size / 2 + np.stack([np.sin(t / 9) - 2.3, 0.7 * np.cos(t / 13) + 3.1], axis=1)
    radii = np.sqrt(squares / (1 + (abs(waves) ** 2).sum(axis=1) / 2)) / 2 / pixel_size
    camera = _Camera(size, wire_width, checks.positive("blur", blur), noise, seed, centers, radii, waves)
    chunks = da.arange(n_frames, chunks=16)
    frames = chunks.map_blocks(
        camera.shoot, new_axis=(1, 2), chunks=(*chunks.chunks, size, size), meta=np.empty((0,) * 3, "u1")
    )
    xy = centers[:, None] + (radii[:, None] * _swell(waves, turn(360)))[..., None] * unit_vectors(turn(360))
    variables = {
        "frames": (("frame", "y", "x"), frames, {"fps": fps, "source": "simulated burn"}),
        "area": ("frame", np.pi / 4 * squares, {"units": "mm²"}),
        "diameter": ("frame", np.sqrt(squares), {"units": "mm"}),
        "exploding": ("frame", exploding),
        **{f"contour_{c}": (("frame", "angle"), xy[..., i], {"units": "px"}) for i, c in enumerate("xy")},
    }
    return xr.Dataset(variables, {"frame": t}, {"rate": rate, "fps": fps, "pixel_size": pixel_size, "seed": seed})


def _history(
    n: int, first: float, fall: float, explosions: Sequence[int], rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Per frame: d², the complex amplitude of each harmonic, and whether an explosion is under way."""
    squares, waves, exploding = first - fall * np.arange(n), np.zeros((n, len(HARMONICS)), complex), np.zeros(n, bool)
    waves[:, 0] = -0.02  # it hangs a little long
    for start in explosions:
        during = np.arange(checks.count("an explosion's frame", start, 0, n - 1), min(n, int(start) + EXPLOSION_FRAMES))
        age = (during - start)[:, None]
        kick = np.exp(2j * np.pi * rng.random(len(HARMONICS))) * rng.uniform(0.6, 1, len(HARMONICS)) * 0.3 / HARMONICS
        waves[during] += kick * np.exp(-age / 6 + 0.25j * age * HARMONICS)
        squares[during[0] :] -= MASS_LOSS * squares[during[0]]
        exploding[during] = True
    if squares.min() <= 0:
        raise InputError(f"The drop burns away by frame {(squares <= 0).argmax()}. Raise fps, or ask for fewer frames.")
    return squares, waves, exploding


def _swell(waves: np.ndarray, angles: np.ndarray) -> np.ndarray:
    return 1 + (waves @ np.exp(1j * np.outer(HARMONICS, angles))).real


@dataclass(frozen=True)
class _Camera:
    size: int
    wire_width: float
    blur: float
    noise: float
    seed: int
    centers: np.ndarray
    radii: np.ndarray
    waves: np.ndarray

    def shoot(self, numbers: np.ndarray) -> np.ndarray:
        y, x = np.mgrid[: self.size, : self.size] - self.size / 2
        wires = np.minimum(abs(0.34 * x - 0.94 * y + 3), abs(0.9 * x + 0.44 * y + 1)) - self.wire_width / 2
        bead = np.hypot(x - 0.38 * self.size, y + 0.38 * self.size) - 0.06 * self.size
        lead = np.maximum(abs(x + y) * 0.7 - 0.02 * self.size, 0.38 * self.size - x)
        light = 225 - 70 * (x * x + y * y) / self.size**2 + 20 * x / self.size
        still = wires if self.wire_width else np.full_like(x, 1e6), np.minimum(bead, lead), light
        return np.stack([self._frame(i, x + self.size / 2, y + self.size / 2, *still) for i in numbers])

    def _frame(
        self, i: int, x: np.ndarray, y: np.ndarray, wires: np.ndarray, probe: np.ndarray, light: np.ndarray
    ) -> np.ndarray:
        """Shapes are signed distances, so a blurred edge is at half intensity exactly on the true outline."""
        x, y, radius, angles = x - self.centers[i, 0], y - self.centers[i, 1], self.radii[i], turn(720)
        drop = np.hypot(x, y) - radius * np.interp(
            np.arctan2(y, x), angles, _swell(self.waves[i], angles), period=2 * np.pi
        )
        fillet = 1.5 * self.wire_width + 1e-9
        menisci = np.minimum(drop, wires) - np.maximum(fillet - abs(drop - wires), 0) ** 2 / (4 * fillet)
        highlight = ndtr((0.22 * radius - np.hypot(x + 0.1 * radius, y)) / (2 * self.blur))
        lit = ndtr(np.minimum(menisci, probe) / self.blur) + 0.85 * highlight
        grain = np.random.default_rng([self.seed, i]).normal(0, self.noise, x.shape)
        return (20 + (light - 20) * lit + grain).clip(0, 255).round().astype(np.uint8)
