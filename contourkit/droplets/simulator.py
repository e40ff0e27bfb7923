"""The paper's experiment (section 6), simulated, with exact truth.

The drop's radius against angle is a circle's, times one plus a few harmonics. Its area follows the d² law. A
micro-explosion gives each harmonic a kick that rings and dies away. Every shape is drawn from its signed distance, so
a blurred edge is at half intensity exactly on the true outline.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import dask.array as da
import numpy as np
import xarray as xr
from scipy.special import ndtr

from contourkit import checks
from contourkit.aliases import Floats, Pixels
from contourkit.errors import InputError
from contourkit.geometry.ellipse import even_angles, unit_vectors

FRAME_WIDTH = 2.2  # first diameters
BURNT = 0.427  # of the area, by the end of a sequence at the default rate of frames
OFF_CENTRE = np.array([-2.3, 3.1])  # pixels, so that the drop is not symmetrical on the grid
SWAY = np.array([1.0, 0.7])  # pixels in x and y
SWAY_TIMES = 9, 13  # frames per radian
SAG = -0.02  # the second harmonic of a calm drop, which hangs a little long

HARMONICS = np.arange(2, 7)
EXPLOSION_TIMES = 0.4, 0.7  # by default, as shares of a sequence
SHORTEST_WITH_EXPLOSIONS = 60  # frames
EXPLOSION_FRAMES = 8
MASS_LOSS = 0.04  # of the area, in each explosion
KICK = 0.3  # of the radius, over the harmonic's number
WEAKEST_KICK = 0.6  # of that
DAMPING_FRAMES = 6  # in which a kick falls by a factor of e
RINGING = 0.25  # radians per frame, times the harmonic's number

WIRES = (0.34, -0.94, 3), (0.9, 0.44, 1)  # lines: the two parts of a unit normal, and pixels from the middle
FILLET = 1.5  # wire widths, over which liquid climbs a wire
PROBE_PLACE = 0.38  # of the frame's width from its middle, to the right and up
PROBE_RADIUS = 0.06  # of the frame's width
LEAD_HALF_WIDTH = 0.02  # the same
LEAD_NORMAL = 0.7  # each part of that of the probe's lead, which runs along the diagonal
HIGHLIGHT_RADIUS = 0.22  # radii
HIGHLIGHT_SHIFT = 0.1  # radii, to the left
HIGHLIGHT = 0.85  # of the backlight
BLACK = 20  # grey levels
BACKLIGHT = 225  # in the middle
VIGNETTING = 70  # lost at one frame's width from there
SHADING = 20  # gained from left to right

TRUTH_VERTICES = 360
DRAWN_VERTICES = 720
CHUNK = 16  # frames
FAR = 1e6  # pixels from a wire that is not there
TINY = 1e-9  # pixels, so that there may be no wire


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

    Examples
    --------
    >>> burn = simulate_burn(10, explosions=[4], rng=0)
    >>> burn.frames.shape, int(burn.exploding.sum())
    ((10, 200, 200), 6)
    """
    n_frames = checks.count("n_frames", n_frames, 1, 10**6)
    size = checks.count("size", size, 64, 4096)
    rate = checks.positive("rate", rate)
    diameter = checks.positive("diameter", diameter)
    seed = checks.seed_from(rng)
    if fps is None:
        fps = float(f"{n_frames * rate / (BURNT * diameter**2):.3g}")
    fps = checks.positive("fps", fps)
    if explosions is None:
        is_long = n_frames >= SHORTEST_WITH_EXPLOSIONS
        explosions = [int(share * n_frames) for share in EXPLOSION_TIMES] if is_long else []
    pixel_size = FRAME_WIDTH * diameter / size

    numbers = np.arange(n_frames)
    squares, waves, exploding = _history(n_frames, diameter**2, rate / fps, explosions, np.random.default_rng(seed))
    sway = SWAY * np.column_stack([np.sin(numbers / SWAY_TIMES[0]), np.cos(numbers / SWAY_TIMES[1])])
    centers = size / 2 + (sway + OFF_CENTRE)
    swelling = 1 + (abs(waves) ** 2).sum(axis=1) / 2  # of the area by the harmonics, from Parseval's theorem
    radii = np.sqrt(squares / swelling) / 2 / pixel_size

    camera = _Camera(size, wire_width, checks.positive("blur", blur), noise, seed, centers, radii, waves)
    chunks = da.arange(n_frames, chunks=CHUNK)
    frames = chunks.map_blocks(
        camera.shoot, new_axis=(1, 2), chunks=(*chunks.chunks, size, size), meta=np.empty((0,) * 3, "u1")
    )
    angles = even_angles(TRUTH_VERTICES)
    xy = centers[:, None] + (radii[:, None] * _swell(waves, angles))[..., None] * unit_vectors(angles)
    variables = {
        "frames": (("frame", "y", "x"), frames, {"fps": fps, "source": "simulated burn"}),
        "area": ("frame", np.pi / 4 * squares, {"units": "mm²"}),
        "diameter": ("frame", np.sqrt(squares), {"units": "mm"}),
        "exploding": ("frame", exploding),
        **{f"contour_{c}": (("frame", "angle"), xy[..., i], {"units": "px"}) for i, c in enumerate("xy")},
    }
    return xr.Dataset(variables, {"frame": numbers}, {"rate": rate, "fps": fps, "pixel_size": pixel_size, "seed": seed})


def _history(
    n: int, first: float, fall: float, explosions: Sequence[int], rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Per frame: d², the complex amplitude of each harmonic, and whether an explosion is under way."""
    squares = first - fall * np.arange(n)
    waves = np.zeros((n, len(HARMONICS)), complex)
    exploding = np.zeros(n, bool)
    waves[:, 0] = SAG
    for given in explosions:
        start = checks.count("an explosion's frame", given, 0, n - 1)
        during = np.arange(start, min(n, start + EXPLOSION_FRAMES))
        age = (during - start)[:, None]
        phases = np.exp(2j * np.pi * rng.random(len(HARMONICS)))
        kick = phases * rng.uniform(WEAKEST_KICK, 1, len(HARMONICS)) * KICK / HARMONICS
        waves[during] += kick * np.exp(-age / DAMPING_FRAMES + 1j * RINGING * age * HARMONICS)
        squares[start:] -= MASS_LOSS * squares[start]
        exploding[during] = True
    if squares.min() <= 0:
        raise InputError(f"The drop burns away by frame {(squares <= 0).argmax()}. Raise fps, or ask for fewer frames.")
    return squares, waves, exploding


def _swell(waves: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """The radius at these `angles`, as a multiple of the mean."""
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

    def shoot(self, numbers: np.ndarray) -> Pixels:
        y, x = np.mgrid[: self.size, : self.size] - self.size / 2
        light = BACKLIGHT - VIGNETTING * (x * x + y * y) / self.size**2 + SHADING * x / self.size
        fixtures = self._wires(x, y), self._probe(x, y), light
        return np.stack([self._frame(number, x + self.size / 2, y + self.size / 2, *fixtures) for number in numbers])

    def _wires(self, x: Floats, y: Floats) -> Floats:
        if not self.wire_width:
            return np.full_like(x, FAR)
        first, second = (abs(nx * x + ny * y + offset) for nx, ny, offset in WIRES)
        return np.minimum(first, second) - self.wire_width / 2

    def _probe(self, x: Floats, y: Floats) -> Floats:
        """The thermocouple."""
        place = PROBE_PLACE * self.size
        bead = np.hypot(x - place, y + place) - PROBE_RADIUS * self.size
        lead = np.maximum(abs(x + y) * LEAD_NORMAL - LEAD_HALF_WIDTH * self.size, place - x)
        return np.minimum(bead, lead)

    def _frame(self, number: int, x: Floats, y: Floats, wires: Floats, probe: Floats, light: Floats) -> Pixels:
        x, y = x - self.centers[number, 0], y - self.centers[number, 1]
        radius = self.radii[number]
        angles = even_angles(DRAWN_VERTICES)
        swell = np.interp(np.arctan2(y, x), angles, _swell(self.waves[number], angles), period=2 * np.pi)
        drop = np.hypot(x, y) - radius * swell

        fillet = FILLET * self.wire_width + TINY
        wetted = np.minimum(drop, wires) - np.maximum(fillet - abs(drop - wires), 0) ** 2 / (
            4 * fillet
        )  # a smooth union
        highlight = HIGHLIGHT_RADIUS * radius - np.hypot(x + HIGHLIGHT_SHIFT * radius, y)
        lit = ndtr(np.minimum(wetted, probe) / self.blur) + HIGHLIGHT * ndtr(highlight / (2 * self.blur))

        grain = np.random.default_rng([self.seed, number]).normal(0, self.noise, x.shape)
        return (BLACK + (light - BLACK) * lit + grain).clip(0, 255).round().astype(np.uint8)
