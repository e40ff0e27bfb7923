"""What the gradient shows along a path: whether there is an edge at all, and how like a drop's it is."""

import math
from typing import NamedTuple

import numpy as np

from contourkit.aliases import Floats, Mask
from contourkit.geometry.algebraic import misfit_of
from contourkit.geometry.averages import middle, ranked
from contourkit.jit import brief_kernel, kernel, step_of_kernel
from contourkit.vision.image import TINY, Gradient, as_xy, norm, place_of, slope_at, slopes_across, times
from contourkit.vision.loops import (
    arcs_in,
    both,
    inverse,
    n_true,
    normals_of,
    picked,
    run_from,
    running_mean,
    running_mean_of_vectors,
    running_median,
    runs_of,
)
from contourkit.vision.path import BLUR, SPACING, Path, convex_points, radius_of

# The rise that the tracer finds in texture alone, as a multiple of that texture. A smooth ellipse finds the first. A
# rough path finds more for each radian of roughness, and a lobed one for each radius of its misfit to an ellipse.
CHANCE, CHANCE_PER_ROUGHNESS, CHANCE_PER_MISFIT = 0.45, 0.7, 10
MAX_MISFIT = 0.15  # of the radius. An outline that departs further from an ellipse is no freer.
MIN_SIGNIFICANCE = 2.5  # standard deviations, which chance exceeds less than once in a hundred
ROUGH = 0.35  # radians of roughness. A cell or a lid has more, and a liquid's edge less.
NOTCH = math.radians(50)  # two equal drops that meet less sharply overlap by over half of their radius


class Evidence(NamedTuple):
    """A `path` through a `gradient`, of which some points are the drop's own edge.

    Attributes
    ----------
    strength, significance, misfit, roughness : float
        As in `strength_of`.
    bend : float
        The angle through which the edge turns, but for its kinks.
    curved : float
        The share of the edge that is not straight. A quarter of the turn of a circle as long counts in full.
    n_kinks : int
        That no gap accounts for.
    is_pinched : bool
        Whether two notches face each other: they are over a radius apart, both ways round.
    """

    gradient: Gradient
    path: Path
    is_own: Mask
    strength: float
    significance: float
    misfit: float
    roughness: float
    bend: float
    curved: float
    n_kinks: int
    is_pinched: bool

    @property
    def kinks(self) -> list[np.ndarray]:
        """The points of each that no gap accounts for."""
        return runs_of(_clear_kinks(self.path, self.is_own)) if self.n_kinks else []

    @property
    def goes_on(self) -> bool:
        """Whether it runs smoothly on into some gap from both ends, as it would not behind a neighbour."""
        is_smooth = convex_points(self.path) & ~self.path.kinks
        for start, stop in arcs_in(~self.is_own):
            count = stop - start
            if BLUR < min(run_from(is_smooth, start, 1, count), run_from(is_smooth, stop - 1, -1, count)) < count:
                return True
        return False


@kernel
def strength_of(gradient: Gradient, path: Path, is_own: Mask, width: float) -> tuple[float, float, float, float]:
    """The strength, significance, misfit and roughness of an edge that is `width` pixels wide.

    Its *strength* is the number of times the texture by which the rise across it exceeds chance. Its *significance* is
    that in standard deviations; points that are nearer than the edge's width share their noise. Its *misfit* is its RMS
    distance from its best ellipse, as a share of the radius. Its *roughness* is the mean angle by which its turn
    departs from that of its neighbours.
    """
    xy = as_xy(picked(path.points, both(is_own, path.seen)))
    misfit = misfit_of(xy) / radius_of(path) if len(xy) > 5 else MAX_MISFIT
    misfit = misfit if misfit < MAX_MISFIT else MAX_MISFIT

    turns = _turns_of(path, is_own)
    usual = running_mean(turns, 2.0 * BLUR)
    roughness = 0.0
    for k in range(len(turns)):
        roughness += abs(turns[k] - usual[k]) / len(turns)

    rise = _rise_over_texture(gradient, path, is_own)
    chance = CHANCE + CHANCE_PER_ROUGHNESS * roughness + CHANCE_PER_MISFIT * misfit
    strength = 0.0 if math.isnan(rise) else rise - chance
    shared = max(path.spacing, SPACING * gradient.step, width)
    return strength, strength * math.sqrt(n_true(is_own) * path.spacing / shared), misfit, roughness


@step_of_kernel
def _rise_over_texture(gradient: Gradient, path: Path, is_own: Mask) -> float:
    """Along three quarters of the edge; NaN if too little of that is in view.

    The path is smoothed first, so that its noise does not count. A ramp of grey levels rises beside the path too, and
    is taken away. The texture is that round the drop, unless the drop's inside is far plainer.
    """
    points = path.points
    count = len(points)
    smooth = running_mean_of_vectors(points, BLUR + 1.0)
    twice = running_mean_of_vectors(smooth, BLUR + 1.0)
    for i in range(count):
        smooth[i] += smooth[i] - twice[i]  # which undoes the shrinking
    normals = normals_of(smooth)
    aside = max(radius_of(path) / 3, (BLUR + 1) * path.spacing)
    inside = running_mean_of_vectors(slopes_across(gradient, smooth, normals, -aside), 3.0 * BLUR)
    outside = running_mean_of_vectors(slopes_across(gradient, smooth, normals, aside), 3.0 * BLUR)
    across = slopes_across(gradient, smooth, normals, 0.0)

    rises = np.empty(count)
    n_rises = 0
    center = 0j
    for i in range(count):
        ramp = max(min(inside[i].real, outside[i].real), 0.0)
        rises[n_rises] = across[i].real - ramp
        n_rises += is_own[i] and not math.isnan(across[i].real)
        center += times(1 / count, points[i])
    if n_rises <= 2 * BLUR:
        return math.nan
    rise = ranked(running_median(rises[:n_rises], 2 * BLUR), n_rises // 4)

    half_way_in = np.empty(count)
    for i in range(count):
        size = norm(slope_at(gradient.slopes, place_of(gradient, times(1 / 2, points[i] + center))))
        half_way_in[i] = math.inf if math.isnan(size) else size
    return rise / (min(gradient.texture, 2 * middle(half_way_in)) + TINY)


@brief_kernel
def _turns_of(path: Path, is_own: Mask) -> Floats:
    """Those of the edge between its kinks."""
    is_telling = is_own.copy()
    for i in range(len(is_own)):
        is_telling[i] &= path.turns[i] != 0 and not path.kinks[i]
    return picked(path.turns, is_telling)


@brief_kernel
def form_of(path: Path, is_own: Mask) -> tuple[float, float, int, bool]:
    """The last four figures of `Evidence`."""
    turns = _turns_of(path, is_own)
    of_circle = 2 * BLUR * math.tau / len(is_own)
    bend = curved = 0.0
    for turn in running_mean(turns, float(BLUR)):
        bend += turn / (2 * BLUR)
        curved += min(4 * abs(turn) / of_circle, 1.0)
    return bend, curved / max(len(turns), 1), len(arcs_in(_clear_kinks(path, is_own))), _is_pinched(path, is_own)


@brief_kernel
def _clear_kinks(path: Path, is_own: Mask) -> Mask:
    kinks = path.kinks.copy()
    for i in range(len(kinks)):
        kinks[i] &= is_own[i - BLUR - 1] and is_own[i] and is_own[i + BLUR + 1 - len(kinks)]
    return kinks


@step_of_kernel
def _is_pinched(path: Path, is_own: Mask) -> bool:
    points, count = path.points, len(is_own)
    notches = []
    for start, stop in arcs_in(inverse(both(is_own, inverse(path.kinks)))):
        if stop - start > 6 * BLUR:  # which is too long for a notch
            continue
        total = 0.0
        for i in range(start - 1, stop + 1):
            before, here, after = points[(i - 1) % count], points[i % count], points[(i + 1) % count]
            turn = (after - here) * (here - before).conjugate()
            total += math.atan2(turn.imag, turn.real)
        if total < -NOTCH:
            notches.append(start)
    for one in notches:
        for other in notches:
            if min((one - other) % count, (other - one) % count) > count / math.tau:
                return True
    return False
