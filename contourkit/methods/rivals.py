"""Outliers that form a curve of their own: a second ellipse, a wire, the ring of a highlight.

The mixture takes outliers to be evenly spread, so a sharp rival can win, or a free outline can borrow a stretch of
one. Looking for an ellipse among the points that were left over reveals both.
"""

import numpy as np

from contourkit.geometry.contour import coverage
from contourkit.geometry.ellipse import Ellipse, polar
from contourkit.methods.field import Field
from contourkit.methods.outline import Outline
from contourkit.methods.search import clear_ellipse

CONICS = 2000
CLOSED = 0.5  # the coverage below which a curve may be just a line or an arc
FEWEST = 15


def intruders(field: Field, plain: Outline, chosen: Outline, seed: int) -> np.ndarray | None:
    """The points to set aside before fitting again, or None if `chosen` stands. `plain` is the best ellipse."""
    held = chosen.holds(field.xy)
    whole = coverage(chosen.frame, field.xy[held]) > CLOSED
    if chosen.is_ellipse and whole and held.mean() > 0.75:
        return None
    on_plain = plain.holds(field.xy)
    rest = ~on_plain if coverage(plain.frame, field.xy[on_plain]) > CLOSED else ~held
    if (rest & ~held).sum() < FEWEST or not (rival := clear_ellipse(field.part(rest), seed, CONICS, tries=2)):
        return None
    on_rival = rival.ellipse.distance(field.xy) < 3 * rival.noise
    if (on_rival & ~held).sum() < max(FEWEST, 0.3 * on_rival.sum()):
        return None  # it is a part of the chosen outline
    own = held & ~rest
    if _outranks(field, rival.ellipse, on_rival, chosen.frame, own, whole):
        return own & ~on_rival
    return None if chosen.is_ellipse else on_rival & rest


def _outranks(field: Field, rival: Ellipse, on_rival: np.ndarray, shape: Ellipse, own: np.ndarray, whole: bool) -> bool:
    """A closed curve beats an open one. Otherwise more points win, and those of an enclosing curve count double."""
    if coverage(rival, field.xy[on_rival]) <= CLOSED or rival.b < 0.05 * rival.a:
        return False
    if not whole or shape.b < 0.05 * shape.a:
        return True
    around = polar(rival, shape.outline(16))[0].max() < 0.8
    inside = polar(shape, rival.outline(16))[0].max() < 0.8
    return bool(field.weights @ on_rival * (1 + around) > field.weights @ own * (1 + inside))


def leads_elsewhere(field: Field, chosen: Outline, seed: int) -> bool:
    """Whether `chosen` has a wide gap while many other points lie on a curve: it may be part of a folded outline."""
    held = chosen.holds(field.xy)
    if (~held).sum() < max(FEWEST, 0.2 * len(held)) or coverage(chosen.frame, field.xy[held]) > 0.7:
        return False
    return clear_ellipse(field.part(~held), seed, CONICS, tries=2) is not None
