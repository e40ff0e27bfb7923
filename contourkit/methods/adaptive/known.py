"""What the user knows of the outline beforehand."""

import math
from dataclasses import dataclass

import numpy as np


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
    def freedom(self) -> int:
        """How many points such a conic can pass through, whatever they are."""
        return 2 * self.harmonics + 1 - 2 * (self.center is not None) - (self.least_radius == self.most_radius)

    @property
    def harmonics(self) -> int:
        """Of the conics that the search draws: 1 for circles, 2 for ellipses."""
        return 1 if self.shape == "circle" else 2
