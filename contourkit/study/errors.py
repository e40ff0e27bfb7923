"""Section 5.2: how far a fit is from the truth."""

from typing import Any

from contourkit.geometry.contour import as_shape


def mean_error(fit: Any, truth: Any) -> float:
    """The paper's error: the mean distance from the fit's vertices to the true outline.

    Parameters
    ----------
    fit : Fit or (n, 2) array_like
    truth : Ellipse, Contour or (m, 2) array_like of vertices

    Examples
    --------
    >>> round(mean_error(ck.Ellipse(0, 0, 3, 3).outline(), ck.Ellipse(0, 0, 2, 2)), 9)
    1.0
    """
    return float(as_shape(truth).distance(getattr(fit, "xy", fit)).mean())
