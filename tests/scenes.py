"""Simulated point sets as edge detectors and people give them. Each maker takes a seed and returns a `Scene`."""

import numpy as np
from scipy import ndimage, special
from skimage import feature

import contourkit as ck
from contourkit.geometry.ellipse import even_angles
from contourkit.study import Scene, ellipse_scene
from contourkit.study.scenes import ELLIPSE

CIRCLE = ck.Ellipse(10, -20, 80, 80)


def scattered(shape, n, rng, noise=1.0, seen=1.0):
    """Points at random along the first `seen` share of an outline."""
    vertices = ck.Contour(shape.outline(2000)).outline(4000)
    return vertices[rng.integers(int(seen * 4000), size=n)] + rng.normal(0, noise, (n, 2))


def pixels(*curves):
    return np.unique(np.vstack(curves).round(), axis=0)


def canny(image, sigma, high):
    return np.argwhere(feature.canny(image, sigma, high / 2, high))[:, ::-1].astype(float)


def inside(ellipse, x, y, blur=1.0):
    """A blurred mask."""
    z = (x - ellipse.x + 1j * (y - ellipse.y)) * np.exp(-1j * ellipse.theta)
    return special.ndtr((1 - np.hypot(z.real / ellipse.a, z.imag / ellipse.b)) * ellipse.b / blur)


def eye(seed):
    """Canny's edges of a simulated pupil, with glints, a lid that may cut it, a crease and lashes."""
    rng = np.random.default_rng(seed)
    y, x = np.indices((140, 160))
    radius = rng.uniform(14, 28)
    pupil = ck.Ellipse(*rng.uniform(65, 85, 2), radius, radius * rng.uniform(0.7, 1), rng.uniform(0, np.pi))
    image = 120 - 95 * inside(pupil, x, y)
    for offset in radius * rng.uniform(-0.9, 0.9, (2, 2)):
        image += (255 - image) * inside(ck.Ellipse(*pupil.center + offset, 3.5, 3.5), x, y)
    lid = pupil.y - radius * rng.uniform(0.7, 1.6) + (x - rng.uniform(60, 100)) ** 2 / 250
    image += (185 - image) * special.ndtr(lid - y)
    image *= 1 - 0.45 * np.exp(-(((y - lid + 22) / 2.5) ** 2))
    for root in rng.uniform(10, 150, 9):
        lash = np.exp(-((x - root - (lid - y) * rng.normal(0, 0.4)) ** 2))
        image *= 1 - 0.6 * lash * (y < lid) * (y > lid - 18)
    return Scene(canny(image + rng.normal(0, 3, image.shape), 1.5, 45), pupil, None)


def among_chains(seed):
    """A small ring of pixels with a gap, and three times as many pixels on smooth open curves."""
    rng = np.random.default_rng(seed)
    ring = ck.Ellipse(0, 0, 20, 17, rng.uniform(0, np.pi))
    walks = ndimage.gaussian_filter1d(rng.normal(0, 0.05, (5, 400)), 10).cumsum(axis=1) + rng.uniform(0, 7, (5, 1))
    chains = (rng.uniform(-60, 60, (5, 2)) @ [1, 1j])[:, None] + np.exp(1j * walks).cumsum(axis=1) / 4
    chains = chains[np.abs(chains) > 25]
    return Scene(pixels(ring.outline(800)[:680], np.c_[chains.real, chains.imag]), ring, None)


def on_a_wire(seed):
    """A straight wire holds seven points in ten."""
    rng = np.random.default_rng(seed)
    wire = np.outer(rng.uniform(-330, 330, 280), [0.8, 0.6]) + rng.normal((0, 35), 1, (280, 2))
    return Scene(np.vstack([scattered(ELLIPSE, 120, rng), wire]), ELLIPSE, None)


def two_rims(seed, inner=0.94):
    rng = np.random.default_rng(seed)
    second = ck.Ellipse(CIRCLE.x, CIRCLE.y, inner * CIRCLE.a, inner * CIRCLE.a)
    return Scene(np.vstack([scattered(CIRCLE, 240, rng, 0.8), scattered(second, 150, rng, 0.8)]), CIRCLE, None)


def touching(seed):
    """The outer edges of two discs that overlap. The larger is wanted."""
    rng = np.random.default_rng(seed)
    neighbour = ck.Ellipse(CIRCLE.x, CIRCLE.y + 105, 55, 55)
    ours, theirs = scattered(CIRCLE, 280, rng, 0.7), scattered(neighbour, 190, rng, 0.7)
    ours = ours[np.hypot(*(ours - neighbour.center).T) > neighbour.a]
    theirs = theirs[np.hypot(*(theirs - CIRCLE.center).T) > CIRCLE.a]
    return Scene(np.vstack([ours, theirs]), CIRCLE, None)


def crescent(seed):
    t = even_angles(600)
    z = (150 + 40 * np.cos(t)) * np.exp(2j * np.sin(t))
    truth = ck.Contour(np.c_[z.real, z.imag])
    return Scene(scattered(truth, 240, np.random.default_rng(seed), 2), truth, None)


def clicked(seed, n=8):
    """Points spaced evenly by eye, each about 2.5% of the radius off."""
    rng = np.random.default_rng(seed)
    truth = ck.Ellipse(200, 150, 40, rng.uniform(30, 40), rng.uniform(0, np.pi))
    return Scene(truth.at(even_angles(n) + rng.normal(0, 0.08, n)) + rng.normal(0, 1, (n, 2)), truth, None)


def arc(seed, seen=1 / 3):
    """An arc of a circle, and scattered outliers round it."""
    rng = np.random.default_rng(seed)
    points = scattered(CIRCLE, 100, rng, 0.8, seen)
    return Scene(np.vstack([points, rng.uniform(points.min(axis=0), points.max(axis=0), (40, 2))]), CIRCLE, None)


def grid_of_ellipses(count, seed):
    """The points of so many separate ellipses, each with a gap, among outliers; and the ellipses."""
    rng = np.random.default_rng(seed)
    side = int(np.ceil(np.sqrt(count)))
    truths = [
        ck.Ellipse(*250 * np.array(divmod(i, side)), rng.uniform(60, 100), rng.uniform(35, 60), rng.uniform(0, np.pi))
        for i in range(count)
    ]
    points = np.vstack([ellipse_scene(140, noise=0.6, gap=0.1, ellipse=e, rng=rng).points for e in truths])
    return np.vstack([points, rng.uniform(points.min(axis=0), points.max(axis=0), (30 * count, 2))]), truths


def dot_target(background, radius, seed):
    """Canny's edges of a simulated card of dots, seen at a slant in front of a photograph; and the dots."""
    rng = np.random.default_rng(seed)
    y, x = np.indices(background.shape)
    middle = np.array(background.shape[::-1]) / 2
    slant = np.eye(2) + rng.normal(0, 0.1, (2, 2))
    u, v = np.tensordot(np.linalg.inv(slant), [x - middle[0], y - middle[1]], 1)
    pitch = 3 * radius
    half = int(0.3 * min(background.shape) / pitch)
    card = special.ndtr((half + 1) * pitch - np.maximum(abs(u), abs(v)))
    from_dot = np.hypot(*(w - pitch * np.round(w / pitch).clip(-half, half) for w in (u, v)))
    image = background * (1 - card) + card * (220 - 190 * special.ndtr(radius - from_dot))
    directions, axes, _ = np.linalg.svd(radius * slant)
    theta = np.arctan2(directions[1, 0], directions[0, 0])
    places = pitch * np.mgrid[-half : half + 1, -half : half + 1].reshape(2, -1).T
    truths = [ck.Ellipse(*middle + slant @ place, *axes, theta) for place in places]
    return canny(image + rng.normal(0, 3, image.shape), 1.5, 60), truths


def f_measure(fits, truths, within=0.05):
    """A match has its centre and both semi-axes `within` that share of the true semi-minor axis."""
    found = np.reshape([tuple(fit.ellipse)[:4] for fit in fits], (-1, 1, 4))
    wanted = np.array([tuple(truth)[:4] for truth in truths])
    matches = np.abs(found - wanted).max(axis=2) < within * wanted[:, 3]
    return (matches.any(axis=0).sum() + matches.any(axis=1).sum()) / (len(found) + len(wanted))
