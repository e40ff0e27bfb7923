"""The frames of a simulated burn.

Every shape is drawn from its signed distance, so a blurred edge is at half intensity exactly on the true outline.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from contourkit.aliases import Floats, Pixels
from contourkit.geometry.ellipse import even_angles

HARMONICS = np.arange(2, 7)
DRAWN_VERTICES = 720
FAR = 1e6  # pixels from a wire that is not there
TINY = 1e-9  # pixels, so that there may be no wire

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

FLAME_RADIUS, FLAME_HEIGHT, FLAME_WIDTH = 1.6, 1.7, 0.15  # of its luminous sheet, in radii; its height is upwards
FLICKER, FLICKER_RATE = 0.2, 0.9  # of its light and its height, and in radians per frame
GLOW = 50  # grey levels, of a flame of 1
IGNITER_PLACE, IGNITER_RADIUS, IGNITER_WIRE = 0.34, 0.07, 0.012  # of the frame's width: a loop on a stalk, on the left
IGNITER_SPEED = 0.02  # of the frame's width in each frame, once the drop is alight
BUBBLE_RADIUS, BUBBLE_ORBIT, BUBBLE_LIGHT = 0.16, 0.55, 0.5  # radii, radii, and of the backlight
BUBBLE_SPEED = 0.07  # radians per frame


def swell_of(waves: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """The radius at these `angles`, as a multiple of the mean."""
    return 1 + (waves @ np.exp(1j * np.outer(HARMONICS, angles))).real


@dataclass(frozen=True)
class Camera:
    """Lengths are in pixels. `centers`, `radii`, `waves` and `jolts` have a row for each frame."""

    size: int
    wire_width: float
    blur: float
    noise: float
    seed: int
    centers: np.ndarray
    radii: np.ndarray
    waves: np.ndarray
    jolts: np.ndarray
    ignition: int
    bead_radius: float
    flame: float
    has_igniter: bool
    n_bubbles: int

    def shoot(self, numbers: np.ndarray) -> Pixels:
        y, x = np.mgrid[: self.size, : self.size] - self.size / 2
        light = BACKLIGHT - VIGNETTING * (x * x + y * y) / self.size**2 + SHADING * x / self.size
        light /= 1 + self.flame * 2 * GLOW / BACKLIGHT  # the lamp is dimmed, so that the flame does not saturate
        return np.stack([self._frame(n, x - self.jolts[n, 0], y - self.jolts[n, 1], light) for n in numbers])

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

    def _igniter(self, number: int, x: Floats, y: Floats) -> Floats:
        """`x` and `y` are from the drop's centre."""
        x = x + self.size * (IGNITER_PLACE + IGNITER_SPEED * max(number - self.ignition, 0))
        loop = abs(np.hypot(x, y) - IGNITER_RADIUS * self.size)
        stalk = np.hypot(y, (x + IGNITER_RADIUS * self.size).clip(0))
        return np.minimum(loop, stalk) - IGNITER_WIRE * self.size

    def _light_inside(self, number: int, x: Floats, y: Floats) -> Floats:
        """The share of the backlight that the drop's centre and its bubbles let through. A bead lets none."""
        radius = self.radii[number]
        highlight = HIGHLIGHT_RADIUS * radius - np.hypot(x + HIGHLIGHT_SHIFT * radius, y)
        light = HIGHLIGHT * ndtr(highlight / (2 * self.blur))
        for angle in even_angles(self.n_bubbles) + BUBBLE_SPEED * number if self.n_bubbles else ():
            apart = np.abs(x + 1j * y - BUBBLE_ORBIT * radius * np.exp(1j * angle))
            light = np.maximum(light, BUBBLE_LIGHT * ndtr((BUBBLE_RADIUS * radius - apart) / self.blur))
        return light * (np.hypot(x, y) > self.bead_radius) if self.bead_radius else light

    def _glow(self, number: int, x: Floats, y: Floats) -> Floats:
        """A sheet round the drop that is drawn upwards, and shines in front of it too."""
        flicker = 1 + FLICKER * np.sin(FLICKER_RATE * number)
        apart = np.hypot(x, np.where(y < 0, y / (FLAME_HEIGHT * flicker), y)) / self.radii[number] - FLAME_RADIUS
        sheet = np.exp(-((apart / FLAME_WIDTH) ** 2)) + ndtr(-apart / FLAME_WIDTH) / 2
        return self.flame * GLOW * flicker * sheet

    def _frame(self, number: int, x: Floats, y: Floats, light: Floats) -> Pixels:
        """`x` and `y` are from the middle of the rig."""
        wires, solid = self._wires(x, y), self._probe(x, y)
        x, y = (xy + self.size / 2 - center for xy, center in zip((x, y), self.centers[number], strict=True))
        angles = even_angles(DRAWN_VERTICES)
        swell = np.interp(np.arctan2(y, x), angles, swell_of(self.waves[number], angles), period=2 * np.pi)
        drop = np.hypot(x, y) - self.radii[number] * swell

        fillet = FILLET * self.wire_width + TINY
        meniscus = np.maximum(fillet - abs(drop - wires), 0) ** 2 / (4 * fillet)
        solid = np.minimum(solid, np.minimum(drop, wires) - meniscus)
        if self.has_igniter:
            solid = np.minimum(solid, self._igniter(number, x, y))
        image = BLACK + (light - BLACK) * (ndtr(solid / self.blur) + self._light_inside(number, x, y))
        if self.flame and number >= self.ignition and self.radii[number] > self.bead_radius:
            image += self._glow(number, x, y)

        grain = np.random.default_rng([self.seed, number]).normal(0, self.noise, x.shape)
        return (image + grain).clip(0, 255).round().astype(np.uint8)
