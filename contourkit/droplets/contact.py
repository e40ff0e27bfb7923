"""A drop on a shiny surface merges with its reflection. The line about which they mirror is its edge there."""

import numpy as np
from scipy import ndimage

from contourkit.cloud.selection import middle
from contourkit.droplets import morphology

SHADE = 0.3  # the least darkness of a reflection
TILTS = np.radians([-6, -4, -2, 0, 2, 4, 6])


def find_mirror(points: np.ndarray, darkness: np.ndarray, region: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """A point on the surface and its normal, if the drop with these edge `points` touches a reflection."""
    beside = (darkness > SHADE) & ~region
    if len(points) < 30 or not morphology.touches_border(beside):
        return None
    beside = morphology.eroded(beside, 4)
    if not (beside & morphology.grown(region, 10)).any():
        return None
    ways = (np.argwhere(beside) - np.argwhere(region).mean(axis=0)) @ [1j, 1]
    if abs(np.mean(ways / np.maximum(abs(ways), 1))) < 0.45:  # a reflection is on one side; thick wires are all round
        return None
    center, gradient = points.mean(axis=0), np.array(np.gradient(darkness))
    x, y = np.argwhere(beside).mean(axis=0)[::-1] - center
    toward = np.arctan2(y, x)
    level = np.round(toward / (np.pi / 2)) * np.pi / 2  # surfaces are mostly level, and this direction is rough
    angles = TILTS + (level if abs(toward - level) < 0.3 else toward)
    match, offset, normal = max((_mirror(points, center, angle, gradient) for angle in angles), key=lambda m: m[0])
    return (center + offset * normal, normal) if match > 0.3 else None


def _at(image: np.ndarray, xy: np.ndarray) -> np.ndarray:
    return ndimage.map_coordinates(image, xy[..., ::-1].T, order=1).T


def _mirror(
    points: np.ndarray, center: np.ndarray, angle: float, gradient: np.ndarray
) -> tuple[float, float, np.ndarray]:
    """The best line across `angle`: how well it mirrors the edge, its offset from `center`, and its normal.

    An edge must face the line and its image face back, which rules out the drop's own symmetry; and that on both
    sides of the contact.
    """
    normal = np.array([np.cos(angle), np.sin(angle)])
    heights, darkening = (points - center) @ normal, normal[0] * gradient[1] + normal[1] * gradient[0]
    offsets = np.arange(0.3 * heights.max(), heights.max() + 8, 0.5)
    depths, facing = offsets[:, None] - heights, -_at(darkening, points)
    near = (depths > 2) & (depths < 10)
    mirrored = np.minimum(_at(darkening, points + 2 * depths[..., None] * normal), facing).clip(0)
    left = (points - center) @ [-normal[1], normal[0]] > 0
    sides, slack = (near & left, near & ~left), np.abs(facing).max() + 1e-9
    matches = np.min([(mirrored * side).sum(axis=1) / (side @ np.abs(facing) + slack) for side in sides], axis=0)
    return matches.max(), offsets[matches.argmax()], normal


def cut_at(
    origin: np.ndarray, normal: np.ndarray, points: np.ndarray, darkness: np.ndarray, region: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`points` and `region`, ending in a straight line at the surface."""
    y, x = np.ogrid[: len(region), : region.shape[1]]
    region = region & ((x - origin[0]) * normal[0] + (y - origin[1]) * normal[1] < 0)
    tangent = np.array([-normal[1], normal[0]])
    along, depths = (points - origin) @ tangent, (origin - points) @ normal
    steps = np.arange(along.min(), along.max(), middle(np.hypot(*np.diff(points, axis=0).T)))
    touching = steps[_at(darkness, origin + steps[:, None] * tangent) > 0.55]
    if len(touching) < 6:
        return points[depths > -1], region
    keep = (depths > 0) & ((depths > 8) | (along < touching[0]) | (along > touching[-1]))
    line = steps[(steps > touching[0]) & (steps < touching[-1])][1:-1]
    return np.vstack([points[keep], origin + line[:, None] * tangent]), region
