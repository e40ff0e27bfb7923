"""A fit as one of scikit-learn's outlier detectors."""

import math
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OutlierMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from contourkit.errors import InputError
from contourkit.methods.adaptive.em import INLIER
from contourkit.methods.fitting import fit
from contourkit.methods.result import NEAR, Fit
from contourkit.methods.table import DEFAULT

ROUNDING = 1e-9  # of the perimeter: the least threshold, so that exact points are inliers


class ContourEstimator(OutlierMixin, BaseEstimator):
    """Fit a closed contour to two columns, and call the points far from it outliers.

    Parameters
    ----------
    method, shape : str
        As in `fit`.
    random_state : int, numpy.random.Generator or numpy.random.RandomState, optional

    Attributes
    ----------
    fit_ : Fit
    offset_ : float
        The score below which a point is an outlier: three standard deviations from the contour, or RANSAC's threshold.
    inlier_mask_ : (N,) bool array
        Which of the points that were fitted `predict` calls inliers.

    Examples
    --------
    >>> detector = ContourEstimator(random_state=0).fit(ck.Ellipse(0, 0, 2, 1).outline(40))
    >>> detector.predict([[2, 0], [0, 0]])
    array([ 1, -1])
    """

    def __init__(
        self,
        method: str = DEFAULT,
        shape: str = "auto",
        random_state: int | np.random.Generator | np.random.RandomState | None = None,
    ) -> None:
        self.method = method
        self.shape = shape
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: None = None) -> Self:
        """Fit the contour to the rows (x, y) of `X`. `y` is ignored."""
        points = validate_data(self, X, dtype=float, ensure_min_samples=3, ensure_min_features=2)
        if points.shape[1] != 2:
            raise InputError(f"X has {points.shape[1]} features, but a contour needs two. Choose x and y, or use PCA.")
        state = self.random_state
        rng = state.randint(2**31 - 1) if isinstance(state, np.random.RandomState) else state
        self.fit_ = fit(points, self.method, shape=self.shape, rng=rng)
        self.offset_ = -max(_threshold(self.fit_), ROUNDING * self.fit_.perimeter)
        self.inlier_mask_ = -self.fit_.distance(points) >= self.offset_
        return self

    def score_samples(self, X: ArrayLike) -> np.ndarray:
        """Minus each point's distance from the contour, so that outliers score lower."""
        check_is_fitted(self)
        return -self.fit_.distance(validate_data(self, X, dtype=float, reset=False))

    def decision_function(self, X: ArrayLike) -> np.ndarray:
        """The score less `offset_`, which is negative for an outlier."""
        return self.score_samples(X) - self.offset_

    def predict(self, X: ArrayLike) -> np.ndarray:
        """1 for an inlier, and -1 for an outlier."""
        return np.where(self.decision_function(X) >= 0, 1, -1)


def _threshold(result: Fit) -> float:
    if result.noise is not None:
        return INLIER * math.hypot(result.noise, result.departure or 0)
    return result.settings.get("threshold") or NEAR * float(np.median(result.distance(result.points)))
