"""Section 5.2: how far a fit is from the truth."""

from typing import Any

from numpy.typing import ArrayLike

from contourkit.geometry.contour import Shape, as_shape
from contourkit.methods.result import Fit


def mean_error(fit: Fit | ArrayLike, truth: Shape) -> float:
    """The paper's error: the mean distance from the fit's vertices to the true outline, in the points' units.

    It does not ask how much of the truth the fit reaches, so a contour that has collapsed on to an arc scores well.

    Parameters
    ----------
    fit : Fit or (n, 2) array_like
    truth : Ellipse, Contour or (m, 2) array_like of vertices

    Examples
    --------
    >>> round(mean_error(ck.Ellipse(0, 0, 3, 3).outline(), ck.Ellipse(0, 0, 2, 2)), 9)
    1.0
    """
    vertices: Any = getattr(fit, "xy", fit)
    return float(as_shape(truth).distance(vertices).mean())
