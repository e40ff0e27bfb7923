"""Simulated frames of the set-ups in docs/droplets.md, each with its exact outline.

A shape is drawn from its signed distance, so the half-intensity edge of the frame is the outline itself.
"""

from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage
from scipy.special import ndtr
from skimage.measure import find_contours

import contourkit as ck

HEIGHT, WIDTH = 220, 280
Y, X = np.mgrid[:HEIGHT, :WIDTH].astype(float)


class Shot(NamedTuple):
    image: np.ndarray
    outline: ck.Contour
    attached: bool = False
    options: dict | None = None


def disc(x, y, radius):
    return radius - np.hypot(X - x, Y - y)


def capsule(first, second, first_radius, second_radius):
    """Between two discs."""
    (x, y), (dx, dy) = first, np.subtract(second, first)
    along = (((X - x) * dx + (Y - y) * dy) / (dx * dx + dy * dy)).clip(0, 1)
    return first_radius + along * (second_radius - first_radius) - np.hypot(X - x - along * dx, Y - y - along * dy)


def band(x, y, angle, width):
    return width / 2 - abs((X - x) * np.sin(angle) - (Y - y) * np.cos(angle))


def merged(first, second, fillet):
    """Two shapes as surface tension joins them."""
    return fillet * np.logaddexp(first / fillet, second / fillet)


def cover(depth, blur=1.0):
    return ndtr(depth / blur)


def outline_of(depth):
    return ck.Contour(max(find_contours(depth, 0), key=len)[:-1, ::-1])


def texture(rng, size):
    field = ndimage.gaussian_filter(rng.normal(size=X.shape), size)
    return field / field.std()


def exposed(rng, light, noise=3.0):
    shading = 1 - rng.uniform(0, 0.3) * X / WIDTH
    return (light * shading * rng.uniform(170, 230) + rng.normal(0, noise, X.shape)).clip(0, 255).astype(np.uint8)


def backlit(rng, depth, centre=None, noise=3.0):
    clear = 0 if centre is None else cover(centre, 2.5)
    return exposed(rng, 1 - 0.9 * cover(depth, rng.uniform(0.7, 1.3)) * (1 - clear), noise)


def somewhere(rng, least=35, most=55):
    return rng.uniform(125, 155), rng.uniform(100, 120), rng.uniform(least, most)


def dark_with_a_bright_centre(rng):
    x, y, radius = somewhere(rng)
    return Shot(backlit(rng, disc(x, y, radius), disc(x, y, 0.6 * radius)), outline_of(disc(x, y, radius)))


def clear_with_a_thin_rim(rng):
    drop = disc(*somewhere(rng, 50, 80))
    return Shot(exposed(rng, 1 - 0.7 * (cover(drop) - cover(drop - 6))), outline_of(drop))


def glowing_in_an_arc(rng):
    x, y, radius = somewhere(rng, 18, 30)
    plasma = 0.35 * np.exp(-((X - x) ** 2) / 5000 - (Y - y - 25) ** 2 / 9000) * (1 + 0.1 * texture(rng, 8))
    return Shot(exposed(rng, 0.08 + plasma + 0.5 * cover(disc(x, y, radius))), outline_of(disc(x, y, radius)))


def dark_on_an_electrode_in_an_arc(rng):
    x, y, radius = somewhere(rng, 25, 35)
    drop, electrode = disc(x, y, radius), np.minimum(band(x, y, np.pi / 2, radius), y - Y)
    plasma = 0.15 + 0.85 * np.exp(-((X - x) ** 2) / 7000 - (Y - y - 20) ** 2 / 9000) * (1 + 0.05 * texture(rng, 8))
    tip = y - radius * np.sqrt(0.75)
    image = exposed(rng, plasma * (1 - 0.8 * cover(np.maximum(drop, electrode))))
    return Shot(image, outline_of(np.minimum(drop, Y - tip)), True)


def front_lit_with_a_glint(rng):
    x, y, radius = somewhere(rng)
    surface = 0.4 + 0.1 * (X - x) / radius + 0.6 * cover(disc(x - radius / 3, y - radius / 3, radius / 7))
    inside = cover(disc(x, y, radius))
    return Shot(
        exposed(rng, surface * inside + (0.8 + 0.02 * texture(rng, 2)) * (1 - inside)), outline_of(disc(x, y, radius))
    )


def ten_pixels_across(rng):
    drop = disc(*somewhere(rng, 5, 6))
    return Shot(exposed(rng, 1 - 0.9 * cover(drop, 0.6), 1), outline_of(drop))


def wider_than_the_frame(rng):
    x, y, radius = somewhere(rng, 115, 122)
    circle = ck.Contour(ck.Ellipse(x, y, radius, radius).outline(720))
    return Shot(backlit(rng, disc(x, y, radius))[60:-60], ck.Contour(circle.xy - [0, 60]), options={"shape": "circle"})


def on_crossed_wires(rng):
    x, y, radius = somewhere(rng, 15, 50)
    angle = rng.choice([np.pi / 4, rng.uniform(0, np.pi)])  # at 45° the notches look like those of a mirror
    shape = np.max([disc(x, y, radius), band(x, y, angle, 4), band(x, y, angle + np.pi / 2, 4)], axis=0)
    return Shot(backlit(rng, shape), outline_of(disc(x, y, radius)), True)


def on_a_rod(rng):
    x, y, radius = somewhere(rng)
    shape = np.maximum(disc(x, y, radius), band(x, y, rng.uniform(0, np.pi), 0.7 * radius))
    return Shot(backlit(rng, shape), outline_of(disc(x, y, radius)), True)


def beside_a_neighbour(rng):
    x, y, radius = somewhere(rng, 35, 45)
    angle = rng.uniform(0, 2 * np.pi)
    other = disc(x + 1.4 * radius * np.cos(angle), y + 1.4 * radius * np.sin(angle), 0.7 * radius)
    drop = disc(x, y, radius)
    return Shot(backlit(rng, np.maximum(drop, other)), outline_of(drop), True, {"start": (x, y)})


def with_a_lobe(rng):
    x, y, radius = somewhere(rng, 35, 45)
    angle = rng.uniform(0, 2 * np.pi)
    drop = merged(disc(x, y, radius), disc(x + radius * np.cos(angle), y + radius * np.sin(angle), radius / 3), 4)
    return Shot(backlit(rng, drop), outline_of(drop))


def inkjet_with_a_tail(rng):
    x, y, radius = somewhere(rng, 12, 18)
    tail = capsule((x, y + 40), (x, y + 40 - rng.uniform(2.5, 4) * radius), radius / 3, radius / 5)
    drop = merged(disc(x, y + 40, radius), tail, 2)
    return Shot(backlit(rng, drop, disc(x, y + 40, radius / 5)), outline_of(drop))


def hanging_from_a_needle(rng):
    x, y, radius = somewhere(rng)
    half = rng.uniform(0.2, 0.4) * radius
    shape = np.maximum(disc(x, y, radius), np.minimum(half - abs(X - x), y - Y))
    tip = y - np.sqrt(radius**2 - half**2)
    return Shot(backlit(rng, shape, disc(x, y, radius / 5)), outline_of(np.minimum(disc(x, y, radius), Y - tip)), True)


def on_a_thick_tip(rng):
    x, y, radius = somewhere(rng, 45, 60)
    level = y + radius * rng.uniform(0.2, 0.7)
    half = np.sqrt(radius**2 - (level - y) ** 2) + rng.uniform(3, 25)
    drop = np.minimum(disc(x, y, radius), level - Y)
    shape = np.maximum(disc(x, y, radius), np.minimum(half - abs(X - x), Y - level))
    return Shot(backlit(rng, shape, disc(x, y - 8, radius / 6)), outline_of(drop), True)


def on_a_surface(rng):
    x, radius, level = rng.uniform(125, 155), rng.uniform(55, 80), 175.3
    drop = disc(x, level + radius * np.cos(np.radians(rng.uniform(45, 145))), radius)
    return Shot(backlit(rng, np.maximum(drop, Y - level)), outline_of(np.minimum(drop, level - Y)), True)


def on_a_mirror(rng):
    x, radius, level = rng.uniform(125, 155), rng.uniform(50, 65), 150.3
    height = radius * np.cos(np.radians(rng.choice([rng.uniform(50, 70), rng.uniform(110, 145)])))
    drop = radius - np.hypot(X - x, abs(Y - level) + height)
    return Shot(backlit(rng, drop), outline_of(np.minimum(drop, level - Y)), True)


def cavitating_near_a_wall(rng):
    x, y, radius = somewhere(rng, 25, 50)
    drop = disc(x, y, radius)
    specks = np.max([disc(rng.uniform(0, WIDTH), rng.uniform(0, 40), rng.uniform(1, 4)) for _ in range(8)], axis=0)
    shape = np.max([drop, Y - (y + radius + rng.uniform(6, 15)), specks], axis=0)
    light = (1 + 0.08 * texture(rng, 5)) * (1 - 0.85 * cover(shape, 1.5) * (1 - cover(disc(x, y, radius / 3), 4)))
    return Shot(exposed(rng, light, 7), outline_of(drop))


def in_a_channel(rng):
    x, y, radius = somewhere(rng, 22, 32)
    stretch = rng.uniform(2, 1.2 * radius)
    drop = capsule((x - stretch, y), (x + stretch, y), radius, radius)
    walls = 2 - abs(abs(Y - y) - radius - rng.uniform(6, 10))
    light = (1 + 0.02 * texture(rng, 2)) * (1 - 0.6 * cover(walls)) * (1 - 0.65 * (cover(drop) - cover(drop - 6)))
    return Shot(exposed(rng, light), outline_of(drop))


def through_a_porthole(rng):
    drop = disc(*somewhere(rng, 12, 25))
    return Shot(backlit(rng, np.maximum(drop, -disc(140, 110, 100))), outline_of(drop))


def under_a_time_stamp(rng):
    drop = disc(*somewhere(rng, 10, 16))
    picture = Image.fromarray(exposed(rng, 1 - 0.6 * cover(drop)))
    ImageDraw.Draw(picture).text((10, 8), "00:08:09 CH0", 0, font_size=30, stroke_width=1)
    return Shot(np.asarray(picture), outline_of(drop))


def beside_a_stain(rng):
    drop = disc(rng.uniform(40, 60), rng.uniform(60, 160), rng.uniform(12, 20))
    return Shot(exposed(rng, (1 - 0.4 * cover(disc(190, 110, 55), 7)) * (1 - 0.8 * cover(drop))), outline_of(drop))


def pupil_in_an_iris(rng):
    x, y, radius = somewhere(rng, 18, 28)
    pupil, iris = disc(x, y, radius), disc(x, y, 70)
    glint = cover(disc(x + 4, y - 3, 4))
    light = (1 - 0.55 * cover(iris)) * (1 - 0.8 * cover(pupil)) * (1 - glint) + glint
    return Shot(exposed(rng, light), outline_of(pupil), options={"start": (x + 4, y - 3)})


SETUPS = [
    dark_with_a_bright_centre,
    clear_with_a_thin_rim,
    glowing_in_an_arc,
    dark_on_an_electrode_in_an_arc,
    front_lit_with_a_glint,
    ten_pixels_across,
    wider_than_the_frame,
    on_crossed_wires,
    on_a_rod,
    beside_a_neighbour,
    with_a_lobe,
    inkjet_with_a_tail,
    hanging_from_a_needle,
    on_a_thick_tip,
    on_a_surface,
    on_a_mirror,
    cavitating_near_a_wall,
    in_a_channel,
    through_a_porthole,
    under_a_time_stamp,
    beside_a_stain,
    pupil_in_an_iris,
]
