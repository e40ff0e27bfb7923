"""First guesses at a free outline. EM only climbs, and a lobe that lies far from its start is taken for clutter."""

import numpy as np
from scipy.ndimage import gaussian_filter

from contourkit.aliases import Points
from contourkit.cloud.paths import closed_path
from contourkit.cloud.rays import Rays
from contourkit.cloud.sampling import Cloud
from contourkit.geometry.contour import ellipse_of_vertices
from contourkit.geometry.ellipse import Ellipse, even_angles, polar
from contourkit.methods.adaptive.curves import CONIC, FREE, ORDERS
from contourkit.methods.adaptive.em import Estimate
from contourkit.methods.adaptive.outline import FIRST_DECAY, MEAN_SQUARES, Outline

LEEWAY = 30.0  # with the first decay, the third harmonic of a loosened ellipse may be 30 / 9 times the noise
LEAST_ROUGHNESS = 0.01  # lets the third harmonic be 1% of the radius
LOW_HARMONICS = slice(CONIC, 13)  # 3 to 6, which a rough guess gets about right
LOW_WEIGHTS = ORDERS[LOW_HARMONICS] ** FIRST_DECAY / len(ORDERS[LOW_HARMONICS])
SAMPLED_ANGLES = even_angles(128)
# From radii at those angles to their series. A sine is a cosine that lags by a quarter turn.
LAGS = np.r_[0, np.tile([0, np.pi / 2], FREE)]
ANALYSIS = np.cos(np.outer(ORDERS, SAMPLED_ANGLES) - LAGS[:, None]) / (len(SAMPLED_ANGLES) * MEAN_SQUARES[:, None])

MEDIAN_CONICS = 1500
SECTORS, RINGS = 64, 80  # of the polar histogram in which a ridge is sought
FARTHEST = 2.0  # radius of that histogram, in the frame
HOLLOW = RINGS // 8  # rings at the centre, where a path would be short enough to pass anything
SMOOTHING = 0.6, 1.3  # in sectors and in rings
CONTRAST = 20.0  # the ridge's score saturates where a bin holds over 1 / 20 of a sector's points
STIFFNESS = 0.03  # score given up for a step of one ring between sectors
STEEPEST = 8  # rings in one step


def loosened(ellipse: Estimate, leeway: float = LEEWAY) -> Outline:
    """The same ellipse, free to depart by a few times the noise."""
    frame = ellipse.outline.frame
    return Outline.on(frame, FREE, roughness=(leeway * ellipse.noise / frame.b) ** 2)


def through(vertices: Points) -> Outline:
    """An outline that follows the `vertices`, in a frame of their own."""
    frame = ellipse_of_vertices(vertices)
    radii, angles = polar(frame, vertices)
    order = angles.argsort()
    two_laps = np.concatenate([angles[order], angles[order] + 2 * np.pi])  # from -π to 3π
    series = ANALYSIS @ np.interp(SAMPLED_ANGLES, two_laps, radii[np.concatenate([order, order])])
    roughness = series[LOW_HARMONICS] ** 2 @ LOW_WEIGHTS
    return Outline(frame, series, max(roughness, LEAST_ROUGHNESS), FIRST_DECAY)


def median_contour(xy: Points, seed: int) -> np.ndarray:
    """The vertices of the paper's median contour (section 2.2)."""
    rays = Rays(Cloud.sampled(xy, seed, MEDIAN_CONICS, None), SECTORS)
    return rays.fan.vertices(rays.rough_median)


def ridge(xy: Points, frame: Ellipse) -> np.ndarray:
    """The vertices of the closed path round the centre of `frame` that passes the most points."""
    radii, angles = polar(frame, xy)
    near = radii < FARTHEST
    sectors = np.rint(angles[near] * (SECTORS / (2 * np.pi))).astype(int) % SECTORS
    rings = (radii[near] * (RINGS / FARTHEST)).astype(int)
    counts = np.bincount(sectors * RINGS + rings, minlength=SECTORS * RINGS).reshape(SECTORS, RINGS)
    density = gaussian_filter(counts * (SECTORS / len(xy)), SMOOTHING, mode=("wrap", "constant"))
    density[:, :HOLLOW] = 0
    path = closed_path(np.log1p(CONTRAST * density), STIFFNESS, STEEPEST)
    path_radii = (path + 0.5) * (FARTHEST / RINGS)
    return frame.center + path_radii[:, None] * (frame.at(even_angles(SECTORS)) - frame.center)
