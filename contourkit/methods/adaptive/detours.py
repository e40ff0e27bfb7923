"""An estimate's gaps, and any chain of points that leaves it at one end of a gap and comes back at the other.

Such a detour is what a shape that is not star-shaped leaves behind: the inner side of a crescent, or a deep notch. It
is the shortest path between the gap's ends, in steps from outlier to outlier.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from contourkit.geometry.contour import Contour
from contourkit.geometry.ellipse import even_angles
from contourkit.geometry.gaps import STOPS, Gaps, gaps_in
from contourkit.methods.adaptive.clutter import Scene
from contourkit.methods.adaptive.em import Estimate

LINKS = 20  # from each point, to its nearest. With fewer, a dense stretch of a chain links only to itself.
LONGEST_LINK = 10.0  # mean spacings of the inliers. Points at random leave a longer space once in 20,000 times.
LEAST_CHAIN = 0.7  # of the points that a path of its length would pass, at the spacing of the inliers
NEAR = 2.0  # spacings or standard deviations, whichever is more, within which a point is on the path
MOST_GAPS = 3  # that are looked at, the longest first


def detour_area(scene: Scene, estimate: Estimate, gaps: Gaps) -> float:
    """The greatest area between a gap and a detour round it; 0 if there is none."""
    outliers = scene.xy[~estimate.inliers]
    if not gaps.stretches or len(outliers) < LINKS or not scene.has_chains(1 - estimate.responsibilities):
        return 0.0
    spacing = estimate.visible_length / max(estimate.responsibilities.sum(), 1)
    reach = max(spacing, estimate.noise)
    areas = [0.0]
    for stretch in gaps.stretches[:MOST_GAPS]:
        path = _shortest_path(stretch[-1], stretch[0], outliers, LONGEST_LINK * reach)
        if path is None:
            continue
        length = np.hypot(*np.diff(path, axis=0).T).sum()
        n_on_path = np.count_nonzero(KDTree(path).query(outliers)[0] < NEAR * reach)
        if n_on_path > LEAST_CHAIN * length / spacing:
            areas.append(Contour(np.vstack([stretch, path])).area)
    return max(areas)


def gaps_of(scene: Scene, estimate: Estimate) -> Gaps:
    """A stray that happens to lie near the curve is more likely clutter than not, so it does not bridge a gap."""
    supporters = estimate.inliers if estimate.inliers.all() else estimate.responsibilities > 0.5
    return gaps_in(Contour(estimate.outline.at(even_angles(STOPS))), scene.xy[supporters])


def _shortest_path(start: np.ndarray, end: np.ndarray, outliers: np.ndarray, longest_link: float) -> np.ndarray | None:
    """The vertices of the path. A link costs its square, so the path keeps to a chain rather than leap."""
    xy = np.vstack([start, end, outliers])
    lengths, neighbours = KDTree(xy).query(xy, LINKS, distance_upper_bound=longest_link)
    rows, columns = np.nonzero(np.isfinite(lengths))
    graph = csr_array((lengths[rows, columns] ** 2, (rows, neighbours[rows, columns])), shape=(len(xy), len(xy)))
    costs, previous = dijkstra(graph, directed=False, indices=1, return_predecessors=True)
    if not np.isfinite(costs[0]):
        return None
    path = [0]
    while path[-1] != 1:
        path.append(previous[path[-1]])
    return xy[path]
