"""Hold an outline to the centre and the radii that the user knows.

A constraint is a measurement without error, so the Gaussian posterior of a Gauss–Newton step is conditioned on it. A
known centre always holds. Bounds on the radii join the active set one at a time, the most broken first.
"""

import math
from dataclasses import replace

import numpy as np

from contourkit.aliases import Floats
from contourkit.geometry.ellipse import even_angles
from contourkit.methods.adaptive.curves import Curve
from contourkit.methods.adaptive.known import Known
from contourkit.methods.adaptive.measures import Measures
from contourkit.methods.adaptive.outline import Outline

ANGLES = even_angles(128)  # where radii are checked; they include a conic's four ends
MOST_ACTIVE = 40  # about as many as a free outline has coefficients
GIVE = 1e-8  # of its variance, that is left to a measure once it is held. It keeps the covariance invertible.
BROKEN = 1e-6  # the least excess over a bound that is mended, as a share of the radius


def centred(outline: Outline, known: Known) -> Outline:
    """The outline, with its frame on the known centre."""
    if known.center is None or outline.is_free:
        return outline
    return replace(outline, frame=replace(outline.frame, x=known.center[0], y=known.center[1]))


def obeyed(
    known: Known, curve: Curve, step: np.ndarray, covariance: Floats
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """The nearest step that obeys what is known, and its covariance.

    Also returns the Occam factor that is refunded for the centre, and the strain: the chi-square between the steps.
    """
    outline = Outline.of(curve)
    measures = Measures.of(outline, ANGLES)
    refund = 0.0
    strain = 0.0
    if known.center is not None:
        for slopes, shift in zip(measures.centroid_slopes, known.center - measures.centroid, strict=True):
            refund += math.log(slopes**2 @ (1 / outline.prior_precision) / (slopes @ covariance @ slopes)) / 2
            step, covariance, chi_square = _conditioned(step, covariance, slopes, shift)
            strain += chi_square
    held = covariance
    for _ in range(MOST_ACTIVE if known.bounded else 0):
        radii = measures.radii + measures.radius_slopes @ step
        allowed = radii.clip(known.least_radius, known.most_radius)
        worst = np.abs(radii - allowed).argmax()
        if abs(radii[worst] - allowed[worst]) < BROKEN * allowed[worst]:
            break
        shift = allowed[worst] - measures.radii[worst]
        step, held, chi_square = _conditioned(step, held, measures.radius_slopes[worst], shift)
        strain += chi_square
    is_exact = known.least_radius == known.most_radius  # a mere bound does not narrow the error bars
    return step, held if is_exact else covariance, refund, strain


def _conditioned(
    step: np.ndarray, covariance: Floats, slopes: np.ndarray, shift: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """Kalman's update for the measurement ``slopes @ step == shift``, and the chi-square of its innovation."""
    spread = covariance @ slopes
    variance = (1 + GIVE) * (slopes @ spread)
    if not variance > 0:
        return step, covariance, 0.0
    innovation = shift - slopes @ step
    gain = spread / variance
    return step + gain * innovation, covariance - np.outer(gain, spread), innovation**2 / variance
