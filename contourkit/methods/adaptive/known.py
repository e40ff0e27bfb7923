"""What the user knows of the outline beforehand."""

import math
from dataclasses import dataclass

import numpy as np

from contourkit.methods.adaptive.curves import CIRCLE, ELLIPSE


@dataclass(frozen=True)
class Known:
    """The kind of `shape`, its `center` if that is known, and bounds on its radii, in the units of `Scaled`."""

    shape: str = "auto"
    center: np.ndarray | None = None
    least_radius: float = 0.0
    most_radius: float = math.inf

    @property
    def bounded(self) -> bool:
        return self.least_radius > 0 or self.most_radius < math.inf

    @property
    def constrains(self) -> bool:
        return self.center is not None or self.bounded

    @property
    def freedom(self) -> int:
        """How many points such a conic can pass through, whatever they are."""
        coefficients = 2 * self.harmonics + 1
        fixed_by_center = 0 if self.center is None else 2
        fixed_by_radius = 1 if self.least_radius == self.most_radius else 0
        return coefficients - fixed_by_center - fixed_by_radius

    @property
    def harmonics(self) -> int:
        """Of the conics that the search draws."""
        return CIRCLE if self.shape == "circle" else ELLIPSE
