"""Synthetic point sets whose true outline is known.

Each ingredient has its own random stream, so changing one setting leaves the rest of a scene as it was.
"""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real

import numpy as np

from contourkit import checks
from contourkit.aliases import Points
from contourkit.errors import InputError
from contourkit.geometry.contour import Contour
from contourkit.geometry.ellipse import Ellipse, even_angles

ELLIPSE = Ellipse(0, 0, 200, 100, 0.5)
BOX = 1.25  # outliers fill a square that reaches this many semi-major axes from the centre
LOBES = np.arange(3, 7)  # harmonics
MOST_AMPLITUDE = 0.3  # past it, a radius may fall to zero
LOBE_STREAM = 5  # the first five are those of `_scatter`
TRUTH_VERTICES = 1000
# The rival ellipse, against the first. It crosses that, and lies mostly to one side.
RIVAL_CENTER = np.array([0.4, 0.3])  # in its semi-axes
RIVAL_A, RIVAL_B = 0.8, 1.3  # times its a and b
RIVAL_TURN = 1.4  # radians


@dataclass(frozen=True, eq=False)
class Scene:
    """`points` (N, 2), the `truth` they were drawn from, and which of them are its `inliers`."""

    points: Points
    truth: Ellipse | Contour
    inliers: np.ndarray


def ellipse_scene(
    n_points: int = 100,
    *,
    noise: float = 1.0,
    outliers: float = 0.0,
    gap: float = 0.0,
    rivals: int = 0,
    ellipse: Ellipse = ELLIPSE,
    rng: checks.Rng = None,
) -> Scene:
    """Noisy points on an ellipse. The defaults are our reconstruction of the scene of the paper's Table 3.

    Parameters
    ----------
    n_points : int
        How many points, uniform outliers included.
    noise : float
        Standard deviation of the Gaussian noise in x and y.
    outliers : float
        The share of `n_points` that is uniform in a square 2.5 semi-major axes wide.
    gap : float
        The share of the ellipse that has no points, in one arc.
    rivals : int
        How many further points lie on a second ellipse that crosses the first (Figs. 6 and 7).
    ellipse : Ellipse
    rng : int or numpy.random.Generator, optional

    Examples
    --------
    >>> scene = ellipse_scene(100, outliers=0.4, rng=0)
    >>> scene.points.shape, int(scene.inliers.sum())
    ((100, 2), 60)
    """
    seed = checks.seed_from(rng)
    points, inliers = _scatter(ellipse.at, ellipse, seed, n_points, noise, outliers, gap, rivals)
    return Scene(points, ellipse, inliers)


def lobed_scene(
    n_points: int = 200,
    *,
    amplitude: float = 0.08,
    noise: float = 1.0,
    outliers: float = 0.0,
    gap: float = 0.0,
    rivals: int = 0,
    ellipse: Ellipse = ELLIPSE,
    rng: checks.Rng = None,
) -> Scene:
    """Like `ellipse_scene`, with a radius that swells and shrinks by `amplitude` (RMS) in three to six lobes.

    Examples
    --------
    >>> scene = lobed_scene(50, amplitude=0.1, rng=0)
    >>> scene.points.shape, scene.truth.xy.shape
    ((50, 2), (1000, 2))
    """
    seed = checks.seed_from(rng)
    waves = np.random.default_rng([seed, LOBE_STREAM]).normal(size=(len(LOBES), 2)) @ [1, 1j] / LOBES
    waves *= _within("amplitude", amplitude, MOST_AMPLITUDE) * np.sqrt(2) / np.linalg.norm(waves)

    def at(t: np.ndarray) -> np.ndarray:
        swell = 1 + (np.exp(1j * np.outer(t, LOBES)) @ waves).real
        return ellipse.center + swell[:, None] * (ellipse.at(t) - ellipse.center)

    points, inliers = _scatter(at, ellipse, seed, n_points, noise, outliers, gap, rivals)
    return Scene(points, Contour(at(even_angles(TRUTH_VERTICES))), inliers)


def _scatter(
    at: Callable[[np.ndarray], np.ndarray],
    ellipse: Ellipse,
    seed: int,
    n_points: int,
    noise: float,
    outliers: float,
    gap: float,
    rivals: int,
) -> tuple[np.ndarray, np.ndarray]:
    n_points = checks.count("n_points", n_points, 1, checks.MAX_POINTS)
    rivals = checks.count("rivals", rivals, 0, checks.MAX_POINTS)
    kept = round(n_points * (1 - _within("outliers", outliers, 1)))
    arc = 1 - _within("gap", gap, 1)
    noise = _within("noise", noise, checks.LARGEST)
    along, jitter, box, along_rival, rival_jitter = (np.random.default_rng([seed, i]) for i in range(5))
    x, y = ellipse.center + RIVAL_CENTER @ ellipse.axes
    rival = Ellipse(x, y, RIVAL_A * ellipse.a, RIVAL_B * ellipse.b, ellipse.theta + RIVAL_TURN)
    parts = [
        at(2 * np.pi * (along.random() + arc * along.random(kept))) + jitter.normal(0, noise, (kept, 2)),
        ellipse.center + BOX * ellipse.a * box.uniform(-1, 1, (n_points - kept, 2)),
        rival.at(2 * np.pi * along_rival.random(rivals)) + rival_jitter.normal(0, noise, (rivals, 2)),
    ]
    return np.vstack(parts), np.arange(n_points + rivals) < kept


def _within(name: str, value: float, most: float) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) <= most:
        raise InputError(f"{name} must be a number from 0 to {most:g}; got {value!r}.")
    return float(value)
