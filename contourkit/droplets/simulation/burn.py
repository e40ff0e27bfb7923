"""The paper's experiment (section 6), simulated, with exact truth.

The drop's radius against angle is a circle's, times one plus a few harmonics. Its area follows the d² law. A
micro-explosion gives each harmonic a kick that rings and dies away. `camera` draws the frames.
"""

from collections.abc import Sequence

import dask.array as da
import numpy as np
import xarray as xr

from contourkit import checks
from contourkit.droplets.simulation.camera import HARMONICS, Camera, swell_of
from contourkit.errors import InputError
from contourkit.geometry.ellipse import even_angles, unit_vectors

FRAME_WIDTH = 2.2  # first diameters
BURNT = 0.427  # of the area, by the end of a sequence at the default rate of frames
OFF_CENTRE = np.array([-2.3, 3.1])  # pixels, so that the drop is not symmetrical on the grid
SWAY = np.array([1.0, 0.7])  # pixels in x and y
SWAY_TIMES = 9, 13  # frames per radian
SAG = -0.02  # the second harmonic of a calm drop, which hangs a little long

EXPLOSION_TIMES = 0.4, 0.7  # by default, as shares of a sequence
SHORTEST_WITH_EXPLOSIONS = 60  # frames
EXPLOSION_FRAMES = 8
MASS_LOSS = 0.04  # of the area, in each explosion
SWELLING_FRAMES = 20
LIGHT_FUEL = 0.4  # of d², which burns first in a blend
KICK = 0.3  # of the radius, over the harmonic's number
WEAKEST_KICK = 0.6  # of that
DAMPING_FRAMES = 6  # in which a kick falls by a factor of e
RINGING = 0.25  # radians per frame, times the harmonic's number

TRUTH_VERTICES = 360
CHUNK = 16  # frames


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
    ignition: int = 0,
    second_rate: float | None = None,
    puffs: Sequence[int] = (),
    swelling: float = 0,
    bead: float = 0,
    flame: float = 0,
    igniter: bool = False,
    bubbles: int = 0,
    shake: float = 0,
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
    ignition : int
        The frame at which it starts to burn.
    second_rate : float, optional
        K once 40% of d² has burnt, as when a blend's light fuel is spent.
    puffs : sequence of int
        The frames of bursts that leave the drop round. Each throws off as much as an explosion.
    swelling : float
        The share by which vapour adds to the area, over the 20 frames before each burst.
    bead : float
        The diameter in mm of a bead inside the drop, which stays when the fuel is gone.
    flame : float
        Its light, which is plain at 1.
    igniter : bool
        Whether a loop of wire stands beside the drop, and draws back at ignition.
    bubbles : int
        How many go round inside it.
    shake : float
        The standard deviation of the camera's place, in pixels.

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
    random = np.random.default_rng(seed)
    ignition = checks.count("ignition", ignition, 0, n_frames - 1)
    burnt = rate / fps * (numbers - ignition).clip(0)
    if second_rate is not None:
        burnt += (checks.positive("second_rate", second_rate) / rate - 1) * (burnt - LIGHT_FUEL * diameter**2).clip(0)
    swelling, bead, flame, shake = map(_amount, ["swelling", "bead", "flame", "shake"], [swelling, bead, flame, shake])
    explosions, puffs = (
        [checks.count("a burst's frame", n, 0, n_frames - 1) for n in some] for some in (explosions, puffs)
    )
    squares = _with_bursts(diameter**2 - burnt, [*explosions, *puffs], swelling)
    if squares.min() <= 0 and not bead:
        raise InputError(f"The drop burns away by frame {(squares <= 0).argmax()}. Raise fps, or ask for fewer frames.")
    squares = squares.clip(bead**2)
    waves, exploding = _waves(n_frames, explosions, random)
    jolts = random.normal(0, shake, (n_frames, 2))
    sway = SWAY * np.column_stack([np.sin(numbers / SWAY_TIMES[0]), np.cos(numbers / SWAY_TIMES[1])])
    centers = size / 2 + (sway + OFF_CENTRE)
    gain = 1 + (abs(waves) ** 2).sum(axis=1) / 2  # of the area by the harmonics, from Parseval's theorem
    radii = np.sqrt(squares / gain) / 2 / pixel_size

    optics = size, wire_width, checks.positive("blur", blur), noise, seed
    fire = ignition, bead / 2 / pixel_size, flame, bool(igniter), checks.count("bubbles", bubbles, 0, 100)
    camera = Camera(*optics, centers, radii, waves, jolts, *fire)
    chunks = da.arange(n_frames, chunks=CHUNK)
    frames = chunks.map_blocks(
        camera.shoot, new_axis=(1, 2), chunks=(*chunks.chunks, size, size), meta=np.empty((0,) * 3, "u1")
    )
    angles = even_angles(TRUTH_VERTICES)
    xy = (centers + jolts)[:, None] + (radii[:, None] * swell_of(waves, angles))[..., None] * unit_vectors(angles)
    variables = {
        "frames": (("frame", "y", "x"), frames, {"fps": fps, "source": "simulated burn"}),
        "area": ("frame", np.pi / 4 * squares, {"units": "mm²"}),
        "diameter": ("frame", np.sqrt(squares), {"units": "mm"}),
        "exploding": ("frame", exploding),
        **{f"contour_{c}": (("frame", "angle"), xy[..., i], {"units": "px"}) for i, c in enumerate("xy")},
    }
    return xr.Dataset(variables, {"frame": numbers}, {"rate": rate, "fps": fps, "pixel_size": pixel_size, "seed": seed})


def _amount(name: str, value: float) -> float:
    return checks.positive(name, value) if value else 0.0


def _with_bursts(squares: np.ndarray, bursts: list[int], swelling: float) -> np.ndarray:
    """Vapour gathers ever faster before each, and goes with it."""
    numbers = np.arange(len(squares))
    swollen = np.ones(len(squares))
    for start in bursts:
        squares[start:] -= MASS_LOSS * squares[start]
        swollen[:start] += swelling * (1 - (start - 1 - numbers[:start]) / SWELLING_FRAMES).clip(0) ** 3
    return squares * swollen


def _waves(n: int, explosions: list[int], rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Per frame: the complex amplitude of each harmonic, and whether an explosion is under way."""
    waves = np.zeros((n, len(HARMONICS)), complex)
    exploding = np.zeros(n, bool)
    waves[:, 0] = SAG
    for start in explosions:
        during = np.arange(start, min(n, start + EXPLOSION_FRAMES))
        age = (during - start)[:, None]
        phases = np.exp(2j * np.pi * rng.random(len(HARMONICS)))
        kick = phases * rng.uniform(WEAKEST_KICK, 1, len(HARMONICS)) * KICK / HARMONICS
        waves[during] += kick * np.exp(-age / DAMPING_FRAMES + 1j * RINGING * age * HARMONICS)
        exploding[during] = True
    return waves, exploding
