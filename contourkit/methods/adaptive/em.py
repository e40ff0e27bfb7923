"""Fit an `Outline` to a `Scene` by expectation–maximisation, and weigh its evidence. `ascent` has the loop."""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from contourkit.aliases import Floats
from contourkit.methods.adaptive import constraints
from contourkit.methods.adaptive.ascent import INLIER, run_em
from contourkit.methods.adaptive.clutter import Scene
from contourkit.methods.adaptive.known import Known
from contourkit.methods.adaptive.outline import Outline, Residuals
from contourkit.methods.adaptive.series import waves_at

RELEASE = 3.0  # times its noise: a first guess at it, from which an outline can win back points that it has let go
STRAINED = 14.0  # chi-square: chance gives it once in a thousand times, with two degrees of freedom


@dataclass(frozen=True)
class Estimate:
    """An outline, and what is believed of the points beside it.

    Attributes
    ----------
    responsibilities, precisions : (N,) arrays
        Each point's probability of being an inlier, and the weight with which it was fitted.
    covariance : array
        Of the outline's coefficients.
    evidence : float
        Comparable between estimates on one scene with one `correlation`.
    occam : float
        What the coefficients cost in it.
    correlation : float
        How many neighbours were taken to share one error.
    strain : float
        The chi-square by which the points pull against the known centre and radii.
    visible_length, hidden_length : float
        Of the outline, outside gaps and in them.
    """

    outline: Outline
    noise: float
    residuals: Residuals
    responsibilities: Floats
    precisions: Floats
    covariance: Floats
    evidence: float
    occam: float
    correlation: float
    strain: float
    visible_length: float
    hidden_length: float

    @cached_property
    def inliers(self) -> np.ndarray:
        return np.abs(self.residuals.distances) < INLIER * self.noise

    @property
    def slopes(self) -> np.ndarray:
        """``(N, coefficients)``: how fast each coefficient moves the outline outwards, beside each point."""
        return (self.residuals.scales * waves_at(self.residuals.angles, self.outline.harmonics)).T

    @property
    def is_forced(self) -> bool:
        """Whether what is known holds the outline farther from its points than their own noise would."""
        return self.strain > max(STRAINED, self.responsibilities.sum() / self.correlation / 2)

    @property
    def freedom(self) -> float:
        """The effective number of coefficients."""
        return len(self.covariance) - float(self.outline.prior_precision @ self.covariance.diagonal())


def refine(scene: Scene, outline: Outline, noise: float, known: Known, correlation: float = 1.0) -> Estimate:
    """Refit the outline, the noise and the clutter from this start, until the evidence settles."""
    start = constraints.centred(outline, known).curve
    arguments = scene.xy, scene.clutter, start, float(noise), float(scene.least_noise), float(correlation)
    if known.constrains:  # the constraints are Python, so the loop is run uncompiled
        result = run_em.py_func(*arguments, partial(constraints.obeyed, known))
    else:
        result = run_em(*arguments, None)
    if math.isnan(result.evidence):
        raise np.linalg.LinAlgError("The posterior's precision is not positive definite.")
    return Estimate(
        outline=Outline.of(result.curve),
        noise=result.noise,
        residuals=Residuals(result.distances, result.angles, result.scales),
        responsibilities=result.responsibilities,
        precisions=result.precisions,
        covariance=result.covariance,
        evidence=result.evidence,
        occam=result.occam,
        correlation=float(correlation),
        strain=result.strain,
        visible_length=result.visible_length,
        hidden_length=result.hidden_length,
    )
