"""Close a drop on a surface that is known: from the user, or from other frames of its film.

Places and lengths are in pixels of the gradient.
"""

import math

import numpy as np

from contourkit.aliases import Complexes
from contourkit.jit import brief_kernel, inner_kernel, kernel
from contourkit.vision.accounts import GAP_KINDS, Closure, Setting, closure_between, no_closure, refined, tail_of
from contourkit.vision.gaps import AT_SURFACE
from contourkit.vision.image import norm, times
from contourkit.vision.loops import arcs_in, fill, inverse, n_true, total_over
from contourkit.vision.path import BLUR, radius_of
from contourkit.vision.sides import BEYOND, side_of
from contourkit.vision.tails import BASE, MIN_EVIDENCE, MIRROR, SURFACE, TAIL

# A contact with a known surface is moved only if the shift, times the square root of the number of points that show it,
# exceeds this; for a mirror, a surface and a base.
MIN_SHIFTS = 1.2, 0.4, 0.4


@kernel
def on_surface(setting: Setting, foot: complex, up: complex, is_fixed: bool) -> Closure:
    """A known line, through a `foot` and square to `up`, closes the drop wherever that comes within the blur of it.

    Unless it `is_fixed`, it moves as far as its tails demand, and the drop may be seen to go on past it. The gain is
    +inf if it closes the drop, and -inf if not.
    """
    field, path = setting.field, setting.path
    count = len(path.points)
    heights = np.empty(count)
    is_low, is_near, is_clear = np.empty(count, np.bool_), np.empty(count, np.bool_), np.empty(count, np.bool_)
    for i in range(count):
        heights[i] = _height(path.points[i], foot, up)
        is_low[i] = heights[i] < max(path.spacing, BLUR)
        is_near[i] = heights[i] < 2 * BLUR * path.spacing
        is_clear[i] = path.seen[i] and not is_low[i] and (setting.is_sound[i] or not is_near[i])
    if not n_true(is_low):
        return no_closure()
    for start, stop in arcs_in(is_clear):  # the bright centre of a clear drop may show an edge just above the line
        fill(is_clear, (start, stop), stop - start > max(2 * BLUR, total_over(is_near, (start, stop))))
    taken = 0, 0
    for arc in arcs_in(inverse(is_clear)):
        taken = arc if total_over(is_low, arc) > total_over(is_low, taken) else taken
    if taken[1] - taken[0] == count:
        return closure_between(foot, foot, AT_SURFACE, taken, math.inf) if is_fixed else no_closure()

    one = side_of(field, path.points, path.seen, is_clear, taken[0] - 1, 1)
    other = side_of(field, path.points, path.seen, is_clear, taken[1], -1)
    first, second = _from_line(one.flank, foot, up, path.spacing), _from_line(other.flank, foot, up, path.spacing)
    account, total, least = MIRROR, -1.0, 0.0
    for kind in (MIRROR, SURFACE, BASE):
        evidence = (
            tail_of(field, kind, first, second[0], 1, TAIL)[0],
            tail_of(field, kind, second, first[0], -1, TAIL)[0],
        )
        if evidence[0] + evidence[1] > total:
            account, total, least = kind, evidence[0] + evidence[1], min(evidence[0], evidence[1])
    goes_on = one.onward + other.onward > total + TAIL / 2
    ends_short = max(heights[one.last], heights[other.last]) > radius_of(path) / 2
    if not is_fixed and (goes_on or ends_short):
        return no_closure()

    contacts = first[0], second[0]
    if not is_fixed and least > MIN_EVIDENCE:
        contacts = refined(field, count, account, first, second, MIN_SHIFTS[account])
    if not norm(contacts[1] - contacts[0]) > BLUR * path.spacing:
        return no_closure()  # the drop only grazes the line
    return closure_between(contacts[0], contacts[1], GAP_KINDS[account], taken, math.inf)


@inner_kernel
def _height(place: complex, foot: complex, up: complex) -> float:
    return ((place - foot) * up.conjugate()).real


@brief_kernel
def _from_line(flank: Complexes, foot: complex, up: complex, spacing: float) -> Complexes:
    """The `flank`, from where it crosses the line."""
    above = 0
    while above < len(flank) and _height(flank[above], foot, up) <= 0:
        above += 1
    above = max(above % len(flank), 1)
    height = _height(flank[above], foot, up)
    climb = max(height - _height(flank[above - 1], foot, up), spacing / 4)
    crossing = flank[above] + times(min(height / climb, BEYOND), flank[above - 1] - flank[above])
    rest = flank[above:].copy()
    rest[0] = crossing - times(_height(crossing, foot, up), up)
    return rest
