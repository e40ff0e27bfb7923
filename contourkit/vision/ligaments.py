"""The tail that a drop draws behind it. It leaves the drop as a needle would, but tapers and ends in the open."""

import numpy as np

from contourkit.aliases import Pixels
from contourkit.geometry.contour import Contour
from contourkit.geometry.ellipse import Ellipse
from contourkit.geometry.vectors import length
from contourkit.vision.edges import SPAN, edges_in
from contourkit.vision.pixels import Window
from contourkit.vision.subpixel import half_intensity
from contourkit.vision.supports import Gap

LONGEST = 16  # radii of the drop
THICKEST = 1.2  # the same, for its width at the neck
TAPERING = 0.9  # its mean width over that at the neck. A needle's or a fibre's is 1.
FEWEST_POINTS = 2 * SPAN


def with_ligament(gap: Gap, image: Pixels, drop: Ellipse, dark: bool, step: float) -> Gap:
    """The same gap, unless the edge that leaves it comes back round a ligament."""
    neck = float(length(gap.end - gap.start))
    if gap.kind != "needle" or neck > THICKEST * drop.b:
        return gap
    midpoint = (gap.start + gap.end) / 2
    ends = np.array([drop.center, drop.center + LONGEST * (midpoint - drop.center)])
    margin = 2 * drop.a + SPAN * step
    window = Window.cut(image, ends.min(axis=0) - margin, ends.max(axis=0) + margin, dark)
    edges = edges_in(window.resampled(step))
    if not len(edges.xy):
        return gap
    first, last = (length(edges.xy - contact).argmin() for contact in (gap.start, gap.end))
    chain = edges.chain_of[first]
    if chain != edges.chain_of[last] or not (edges.closed[chain] or first < last):
        return gap

    begins = edges.starts[chain]
    count = np.diff(edges.starts)[chain]
    path = begins + (first - begins + np.arange(1, (last - first) % count)) % count
    if len(path) < FEWEST_POINTS:
        return gap
    crossings = half_intensity(window, edges.xy[path], edges.normals[path], step, neck / 2)
    if len(crossings.xy) < FEWEST_POINTS:
        return gap
    mean_width = Contour(np.vstack([gap.start, crossings.xy, gap.end])).area / length(crossings.xy - midpoint).max()
    return Gap("ligament", gap.start, gap.end, crossings.xy) if mean_width < TAPERING * neck else gap
