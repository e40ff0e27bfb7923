"""Fit an outline to one frame's edge points, and decide whether to believe it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from contourkit.droplets.edges import Stages
from contourkit.geometry.contour import Contour
from contourkit.methods.fitting import solve
from contourkit.methods.problem import Problem
from contourkit.methods.result import Fit

STOPS = 200


class Recipe(NamedTuple):
    method: str
    n_conics: int
    n_angles: int
    seed: int  # the same for every frame, so that a frame's outline does not depend on its place

    def __call__(self, stages: Stages) -> Fit:
        fit = solve(Problem.posed(stages.points, self.n_conics, self.n_angles, self.seed), self.method)
        if stages.mirror is None:
            return fit
        origin, normal = stages.mirror  # a robust fit may take the flat contact for outliers, and round it off
        return replace(fit, xy=fit.xy - np.outer(((fit.xy - origin) @ normal).clip(0), normal), ellipse=None)


def verdict(stages: Stages, fit: Fit, roi: tuple[int, int, int, int]) -> str:
    """The frame's status. The tests are the same for every method."""
    radius = np.sqrt(fit.area / np.pi)
    if (fit.xy.min(axis=0) < np.add(roi[:2], 0.5)).any() or (fit.xy.max(axis=0) > np.subtract(roi[2:], 1.5)).any():
        return "clipped"
    if stages.blur > max(4, 0.4 * radius):
        return "blurred"
    on_edge = fit.distance(stages.points) < max(0.75, 0.02 * radius)
    stops = np.unique(KDTree(Contour(fit.xy).outline(STOPS)).query(stages.points[on_edge])[1])
    gaps = np.diff(stops, append=stops[:1] + STOPS) / STOPS  # as shares of the perimeter
    unseen = gaps[gaps > max(0.03, 3 / len(stages.outermost))]
    believable = (
        not fit.warnings
        and on_edge.mean() > 0.92
        and unseen.max(initial=0) < (0.3 if fit.ellipse else 0.2)
        and unseen.sum() < 0.7
        and abs(np.log(fit.area / stages.morphological_area)) < 0.15 + 1.5 / radius
        and (fit.radial_std is None or fit.radial_std.max() < max(1, (0.06 if stages.wire_width else 0.03) * radius))
    )
    return "ok" if believable else "poor_fit"
