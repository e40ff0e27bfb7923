"""The gaps in the edge of a drop that others overlap."""

import math

from contourkit.aliases import Mask, Points
from contourkit.geometry.algebraic import distances_from_fit, misfit_of
from contourkit.geometry.averages import middle
from contourkit.geometry.polygons import nearest
from contourkit.jit import kernel, step_of_kernel
from contourkit.vision.gaps import AT_BORDER, AT_NEIGHBOUR, FADED, PackedGaps, packed
from contourkit.vision.image import Gradient, as_xy, levels_across, place_of, slope_at
from contourkit.vision.loops import arcs_in, both, inverse, long_runs, n_true, normals_of, picked
from contourkit.vision.path import BLUR, CIRCLE_TURN, Path, convex_points
from contourkit.vision.support import closure_over

ON_ELLIPSE = 0.1, 0.7  # pixels of the gradient: the bounds on how far from its ellipse a drop's own point may be


@kernel
def close_as_ellipse(gradient: Gradient, path: Path, guess: Points) -> tuple[Mask, PackedGaps]:
    """As `support.close`, in a crowd, where what runs on from a gap is one neighbour after another and says little.

    The drop's own points are those that lie on one ellipse near the `guess`. A whole, convex edge may be any shape, and
    may come to a point. But a neighbour's blur pushes an edge inwards, so one that is an ellipse elsewhere is that.
    """
    is_convex = convex_points(path)
    is_clear = _clear_of_neighbours(gradient, path, is_convex)
    clear = as_xy(picked(path.points, is_clear))
    is_pushed = 5 < len(clear) < len(is_clear) and misfit_of(clear) < ON_ELLIPSE[0] * gradient.step
    is_own = is_convex
    if is_pushed or not _is_whole(path, is_convex):
        is_own = _on_one_ellipse(path, both(is_convex, inverse(path.kinks)), guess, gradient.step)

    closures = []
    for start, stop in arcs_in(inverse(is_own)):
        kind = FADED
        for i in range(start, stop):
            if math.isnan(slope_at(gradient.slopes, place_of(gradient, path.points[i])).real):
                kind = AT_BORDER
                break
            if not is_clear[i]:
                kind = AT_NEIGHBOUR
        if stop - start > BLUR or kind != FADED:
            closures.append(closure_over(path.points, start - 1, stop, kind))
    return is_own, packed([one.kind for one in closures], [one.way for one in closures])


@step_of_kernel
def _clear_of_neighbours(gradient: Gradient, path: Path, is_sound: Mask) -> Mask:
    """Where the ground outside is not darker than at most sound points by a quarter of the contrast."""
    normals = normals_of(path.points)
    shades = levels_across(gradient.window, path.points, normals, -BLUR * gradient.step)
    outside = levels_across(gradient.window, path.points, normals, BLUR * gradient.step)
    farther = levels_across(gradient.window, path.points, normals, 2 * BLUR * gradient.step)
    for i in range(len(shades)):
        outside[i] = min(outside[i], farther[i])
        shades[i] = (shades[i] + 3 * outside[i]) / 4
    shade = middle(picked(shades, is_sound))
    is_clear = is_sound.copy()
    for i in range(len(shades)):
        is_clear[i] = not outside[i] < shade
    return is_clear


@step_of_kernel
def _is_whole(path: Path, is_convex: Mask) -> bool:
    is_whole = n_true(is_convex) == len(is_convex)
    for start, stop in arcs_in(path.kinks):
        sharpest = -math.inf
        for i in range(start, stop):
            sharpest = max(sharpest, path.turns[i])
        is_whole &= sharpest > 2 * CIRCLE_TURN
    return is_whole


@step_of_kernel
def _on_one_ellipse(path: Path, is_sound: Mask, guess: Points, step: float) -> Mask:
    """Which of the sound points are, by fitting it to ever better ones. The gradient's pixels are `step` wide."""
    xy = as_xy(path.points)
    is_own = is_sound.copy()
    distances = nearest(guess, xy)[0]
    for _ in range(4):
        usual = middle(picked(distances, is_own))
        tolerance = max(min(max(3 * usual, ON_ELLIPSE[0] * step), ON_ELLIPSE[1] * step), 1.5 * usual)
        for i in range(len(xy)):
            is_own[i] = is_sound[i] and distances[i] < tolerance
        own = as_xy(picked(path.points, is_own))
        if len(own) <= 5:
            break
        distances = distances_from_fit(xy, own)
        for i in range(len(xy)):
            distances[i] = abs(distances[i])
            is_own[i] &= not math.isnan(distances[i])
    return long_runs(is_own, BLUR)
