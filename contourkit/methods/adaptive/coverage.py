"""The loops over candidate × point: how much of an ellipse has points on it, and a step that fits it to them.

The outline is cut into cells about three point spacings long. A cell is *covered* if a point lies in its band, within
a tolerance of the curve. A second point in a cell adds nothing, so a clump or a dense chain gains no more than its
length. The two flanks beside the band are together as wide as it is, so they show how many cells clutter alone
would cover. The noise is unknown, so a series of tolerances is tried, each twice the last and called an *octave*.
A band and its flanks together make the next octave's band. The octave that is kept is the one whose count of points is
least likely by chance.

Distances are right to first order: ``(r - 1) / |grad r|``, where r is the radius in the frame that makes the
ellipse a unit circle.
"""

import math
from typing import NamedTuple

import numpy as np

from contourkit.aliases import Floats, Points
from contourkit.jit import kernel, step_of_kernel, summing_kernel
from contourkit.methods.adaptive.curve import CONIC, moved_frame, normal_matrix, projected, waves_of
from contourkit.methods.adaptive.em import invert

# The number of tolerances that are tried, each half of the last.
OCTAVES = 7
# The widest of those tolerances, as a share of the semi-minor axis.
MAX_TOLERANCE = 0.2
MIN_CELLS = 4
MAX_CELLS = 4096
MIN_FROM_CENTRE = 1e-3  # in the frame. A point nearer than this has no direction to speak of.
# A chain of clutter that runs beside an outline falls in its band with a chance of about tolerance / b. There may be
# a chain inside the outline and another outside.
CHAINS = 2.0
FACING = math.cos(math.radians(30))  # Sobel's normals on a pixel grid are good to about half of this angle
TUKEY_REACH = 2.0  # tolerances. Reaching into the flanks lets an arc grow along the points that continue it.
POINTS_PER_STRIP = 256  # in a square patch. Shorter runs would cost more in searching than they save in arithmetic.

# The columns of a candidate's row: x, y, a, b and theta, then these.
CELL = 5  # the length of a cell
POLARITY = 6  # 1 if the normals of its points face outwards, -1 if inwards, 0 if there are none
TOLERANCE = 7  # half the width of the band
COVERAGE = 8  # the share of cells that is covered, beyond chance
SALIENCE = 9  # the score by which candidates are ranked: it favours large, well covered, round and sharp ones
IN_BAND = 10  # the number of points there
SIGNIFICANCE = 11  # their log-likelihood ratio against chance, times the coverage: the better guide in sparse points
COLUMNS = 12

# The rows of the buffer `near`: the signed distance, the distance per unit of r, and the direction in the frame.
DISTANCE, SCALE, COS, SIN = range(4)


class Strips(NamedTuple):
    """Points sorted into horizontal strips, and by x within each, so that those in a box are found quickly."""

    x: np.ndarray
    y: np.ndarray
    normals: Floats
    log_cell: np.ndarray  # of the length of a cell that suits the spacing at each point
    rows: np.ndarray  # the place of each point in the input
    starts: np.ndarray  # of each strip, and the end of the last
    tops: np.ndarray  # the greatest y in each strip

    @classmethod
    def of(cls, xy: Points, normals: Floats, cells: np.ndarray) -> "Strips":
        strips = np.array_split(np.argsort(xy[:, 1], kind="stable"), math.isqrt(len(xy) // POINTS_PER_STRIP) or 1)
        tops = xy[[strip[-1] for strip in strips], 1]
        starts = np.cumsum([0, *map(len, strips)])
        rows = np.concatenate([strip[np.argsort(xy[strip, 0], kind="stable")] for strip in strips])
        return cls(xy[rows, 0], xy[rows, 1], normals[rows], np.log(cells[rows]), rows, starts, tops)


@kernel
def _first_at_least(values: np.ndarray, low: int, high: int, bound: float) -> int:
    """Bisection. NumPy's `searchsorted` would add a second to the time that it takes to compile."""
    while low < high:
        half = (low + high) // 2
        if values[half] < bound:
            low = half + 1
        else:
            high = half
    return low


@kernel
def _buffers(strips: Strips) -> tuple[np.ndarray, np.ndarray]:
    return np.empty(len(strips.x) + 1, np.int64), np.empty((4, len(strips.x) + 1))


@step_of_kernel
def _in_ring(strips: Strips, candidate: np.ndarray, reach: float, places: np.ndarray, near: np.ndarray) -> int:
    """Keep the points in a ring that holds all within `reach` of the candidate, without roots or branches.

    Their `places` in the strips are filled in, and as `COS` and `SIN` of `near`, their coordinates in its frame.
    """
    x, y = candidate[0], candidate[1]
    a, b = candidate[2], candidate[3]
    cos, sin = math.cos(candidate[4]), math.sin(candidate[4])
    ux, uy, vx, vy = cos / a, sin / a, -sin / b, cos / b
    half_width = math.sqrt((a * cos) ** 2 + (b * sin) ** 2) + reach
    half_height = math.sqrt((a * sin) ** 2 + (b * cos) ** 2) + reach
    inner, outer = max(1 - reach / b, MIN_FROM_CENTRE) ** 2, (1 + reach / b) ** 2

    count = np.uint64(0)
    us, vs = near[COS], near[SIN]
    for strip in range(len(strips.tops)):
        if strips.tops[strip] < y - half_height:
            continue
        first = _first_at_least(strips.x, strips.starts[strip], strips.starts[strip + 1], x - half_width)
        last = _first_at_least(strips.x, first, strips.starts[strip + 1], x + half_width)
        xs, ys = strips.x[first:last], strips.y[first:last]
        for i in range(len(xs)):
            dx, dy = xs[i] - x, ys[i] - y
            u, v = dx * ux + dy * uy, dx * vx + dy * vy
            places[count] = first + i
            us[count] = u
            vs[count] = v
            count += np.uint64((u * u + v * v > inner) & (u * u + v * v < outer))
        if strips.tops[strip] > y + half_height:
            break
    return int(np.int64(count))


@kernel
def _gather(strips: Strips, candidate: np.ndarray, reach: float, places: np.ndarray, near: np.ndarray) -> int:
    """Find the points that may be within `reach` of the candidate, and return how many there are.

    Their `places` in the strips are filled in, and a column of `near` for each. One that faces the wrong way is put at
    twice the reach. Leaving it out instead would keep the loops from taking several points at a time.
    """
    count = _in_ring(strips, candidate, reach, places, near)
    distances = near[DISTANCE]
    scales = near[SCALE]
    us, vs = near[COS], near[SIN]
    per_a, per_b = 1 / candidate[2], 1 / candidate[3]
    for k in range(count):
        radius = math.sqrt(us[k] ** 2 + vs[k] ** 2)
        shrink = 1 / radius
        us[k] = us[k] * shrink
        vs[k] = vs[k] * shrink
        scales[k] = 1 / math.sqrt((us[k] * per_a) ** 2 + (vs[k] * per_b) ** 2)
        distances[k] = (radius - 1) * scales[k]

    cos, sin = candidate[POLARITY] * math.cos(candidate[4]), candidate[POLARITY] * math.sin(candidate[4])
    for k in range(count if candidate[POLARITY] else 0):
        nx, ny = strips.normals[places[k], 0], strips.normals[places[k], 1]
        facing = (us[k] * per_a * (nx * cos + ny * sin) + vs[k] * per_b * (ny * cos - nx * sin)) * scales[k]
        distances[k] = distances[k] if facing > FACING else 2 * reach
    return count


@step_of_kernel
def _way_round(cos: float, sin: float) -> float:
    """The angle as a share of a turn, in [0, 1]. It is good to 0.3%, at a tenth of the cost of an arctangent."""
    slant = (abs(sin) - abs(cos)) * math.sqrt(1 / 2)  # the sine of the angle from the diagonal
    # A cubic for the arcsine, which is exact on the diagonal and on both axes
    in_quadrant = 1 / 8 + slant * (1 / (2 * math.pi) + slant * slant * (math.sqrt(1 / 8) - 1 / math.pi))
    in_half = 1 / 4 - math.copysign(1 / 4 - in_quadrant, cos)
    return 1 / 2 - math.copysign(1 / 2 - in_half, sin)


@kernel
def _coverage(cells: np.ndarray, octave: int, relative_tolerance: float) -> float:
    """The share of the cells that is covered in this octave, beyond what scattered points and chains would cover."""
    band = np.uint8((2 << octave) - 1)
    flanks = np.uint8(2 << octave)
    excess = 0
    for cell in cells:
        excess += (cell & band != 0) - (cell & flanks != 0)
    return excess / len(cells) * (1 - CHAINS * relative_tolerance)


@step_of_kernel
def _salience(candidate: np.ndarray, n_cells: int, perimeter: float) -> float:
    """How much an outline stands out."""
    # By length alone a sparse curve would beat a full one; by cells alone a fine glint would beat the drop round it.
    size = math.sqrt(n_cells * perimeter)
    covered = candidate[COVERAGE] * size
    closure = candidate[COVERAGE] ** 2  # the charge for outline that has no points: two lids must not beat a pupil
    roundness = math.sqrt(candidate[3] / candidate[2])  # any two chains side by side make a thin ellipse
    sharpness = math.sqrt(min(candidate[CELL] / (2 * candidate[TOLERANCE]), 1))  # a wider band joins several chains
    return covered * closure * roundness * sharpness


@step_of_kernel
def _best_octave(counts: np.ndarray, narrowest: float, freedom: int, min_tolerance: float) -> tuple[int, int, float]:
    """The octave whose band is fullest beside the rest of the ring, its points, and their log-likelihood ratio.

    By chance, each point of the ring would fall in the band in proportion to its width.
    """
    tries = -freedom
    for octave in range(OCTAVES + 1):
        tries += counts[octave]
    best = OCTAVES - 1
    best_hits = 0
    best_ratio = 0.0
    hits = -freedom
    for octave in range(OCTAVES):
        hits += counts[octave]
        chance = 0.5 ** (OCTAVES - octave)
        is_too_narrow = narrowest * (1 << octave) < min_tolerance and octave < OCTAVES - 1
        if is_too_narrow or hits <= max(chance * tries, 0):
            continue
        ratio = hits * math.log(hits / (chance * tries))
        misses = tries - hits
        if misses > 0:
            ratio += misses * math.log(misses / ((1 - chance) * tries))
        if ratio > best_ratio:
            best = octave
            best_hits = hits
            best_ratio = ratio
    return best, best_hits + freedom, best_ratio


@kernel
def score(strips: Strips, candidates: np.ndarray, freedom: int, min_tolerance: float) -> None:
    """Fill in each candidate's columns from `TOLERANCE` on.

    A curve of `freedom` parameters passes through that many points whatever they are, so they prove nothing.
    """
    places, near = _buffers(strips)
    cells = np.empty(MAX_CELLS + 1, np.uint8)  # bit k: the cell has a point between tolerances k - 1 and k
    counts = np.empty(OCTAVES + 2, np.int64)  # the last is of the points beyond the widest
    octaves = np.empty(len(places), np.int32)
    cell_of = np.empty(len(places), np.int32)
    for row in range(len(candidates)):
        candidate = candidates[row]  # iterating would give another type of array, and compile the helpers twice
        a, b = candidate[2], candidate[3]
        perimeter = math.pi * (3 * (a + b) - math.sqrt((3 * a + b) * (a + 3 * b)))  # Ramanujan's
        n_cells = int(min(max(perimeter / candidate[CELL], MIN_CELLS), MAX_CELLS))
        tolerance = MAX_TOLERANCE * b / 2 ** (OCTAVES - 1)
        cells[: n_cells + 1] = 0
        counts[:] = 0
        count = _gather(strips, candidate, 2 * MAX_TOLERANCE * b, places, near)
        distances = near[DISTANCE]
        cos, sin = near[COS], near[SIN]
        for k in range(count):
            octave = 0
            for limit in range(OCTAVES + 1):
                octave += abs(distances[k]) >= tolerance * (1 << limit)
            octaves[k] = octave
            cell_of[k] = np.int32(_way_round(cos[k], sin[k]) * n_cells)
        for k in range(count):
            cells[cell_of[k]] |= 1 << octaves[k]
            counts[octaves[k]] += 1

        octave, in_band, log_ratio = _best_octave(counts, tolerance, freedom, min_tolerance)
        tolerance *= 1 << octave
        # The best band for counting points leaves their tails in its flanks, so coverage may be better on the next.
        coverage = _coverage(cells[:n_cells], octave, tolerance / b)
        if octave + 1 < OCTAVES:
            coverage = max(coverage, _coverage(cells[:n_cells], octave + 1, 2 * tolerance / b))
        coverage *= 1 - freedom / max(in_band, freedom)
        candidate[TOLERANCE], candidate[COVERAGE], candidate[IN_BAND] = tolerance, coverage, in_band
        candidate[SIGNIFICANCE] = coverage * log_ratio
        candidate[SALIENCE] = _salience(candidate, n_cells, perimeter)


@summing_kernel
def normal_equations(strips: Strips, candidates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Least squares with Tukey's biweight, for harmonics 0 to 2 of each candidate's radius in its own frame.

    Returns matrices ``(n, 5, 5)`` and right-hand sides ``(n, 5)``, for distances counted in tolerances. Each
    candidate's cell is also set to suit its points.
    """
    places, near = _buffers(strips)
    matrices = np.empty((len(candidates), CONIC, CONIC))
    sides = np.empty((len(candidates), CONIC))
    for row in range(len(candidates)):
        tolerance = candidates[row, TOLERANCE]
        reach = TUKEY_REACH * tolerance
        count = _gather(strips, candidates[row], reach, places, near)
        weights = np.empty(count)
        gradients = np.empty(count)
        total = 0.0
        log_cell = 0.0
        for k in range(count):
            weight = max(1 - (near[DISTANCE, k] / reach) ** 2, 0.0) ** 2
            weights[k] = weight * (near[SCALE, k] / tolerance) ** 2
            gradients[k] = weight * near[SCALE, k] * near[DISTANCE, k] / tolerance**2
            total += weight
            log_cell += weight * strips.log_cell[places[k]]
        if total > 0:
            candidates[row, CELL] = math.exp(log_cell / total)

        waves = waves_of(near[COS][:count], near[SIN][:count], CONIC - 1)
        matrix = normal_matrix(weights, waves, sides.shape[1])
        side = projected(gradients, waves, sides.shape[1])
        for i in range(CONIC):
            sides[row, i] = side[i]
            for j in range(CONIC):
                matrices[row, i, j] = matrix[i, j]
    return matrices, sides


@kernel
def move(candidates: np.ndarray, matrices: np.ndarray, sides: np.ndarray, unknowns: np.ndarray, damping: float) -> None:
    """Let each candidate take up the step that solves its normal equations, in the harmonics that are `unknowns`."""
    matrix = np.empty((len(unknowns), len(unknowns)))
    for row in range(len(candidates)):
        for i in range(len(unknowns)):
            for j in range(len(unknowns)):
                matrix[i, j] = matrices[row, unknowns[i], unknowns[j]] + (i == j) * damping
        invert(matrix)
        step = np.zeros(CONIC)
        for i in range(len(unknowns)):
            for j in range(len(unknowns)):
                step[unknowns[i]] += matrix[i, j] * sides[row, unknowns[j]]
        one = candidates[row]
        one[0], one[1], one[2], one[3], one[4] = moved_frame((one[0], one[1], one[2], one[3], one[4]), step)


@kernel
def within(strips: Strips, candidate: np.ndarray, reach: float) -> np.ndarray:
    """The rows of the input that lie within `reach` of the candidate, and face its way."""
    places, near = _buffers(strips)
    count = 0
    for k in range(_gather(strips, candidate, reach, places, near)):
        places[count] = strips.rows[places[k]]
        count += abs(near[DISTANCE, k]) < reach
    rows = np.empty(count, np.int64)  # a slice would keep the whole buffer alive
    for k in range(count):
        rows[k] = places[k]
    return rows


@kernel
def unclaimed(strips: Strips, candidates: np.ndarray) -> np.ndarray:
    """Which candidates to keep, taken in order: those that share under half of their points with ones already kept."""
    claimed = np.zeros(len(strips.x), np.bool_)
    kept = np.zeros(len(candidates), np.bool_)
    for row in range(len(candidates)):
        own = within(strips, candidates[row], candidates[row, TOLERANCE])
        taken = 0
        for point in own:
            taken += claimed[point]
        kept[row] = 2 * taken < len(own)
        for point in own:
            claimed[point] |= kept[row]
    return kept


@step_of_kernel
def _apart(first: np.ndarray, second: np.ndarray, enough: float) -> float:
    """A bound on how far one ellipse strays from the other, or a part of it that is already `enough`."""
    centres = math.sqrt((first[0] - second[0]) ** 2 + (first[1] - second[1]) ** 2)
    sizes = abs(first[2] + first[3] - second[2] - second[3]) / 2
    if centres + sizes > enough:
        return centres + sizes
    one, other = (first[2] - first[3]) / 2, (second[2] - second[3]) / 2
    elongations = math.sqrt((one - other) ** 2 + 4 * one * other * math.sin(first[4] - second[4]) ** 2)
    return centres + sizes + elongations


@kernel
def distinct(candidates: np.ndarray, order: np.ndarray, most: int) -> np.ndarray:
    """The first `most` of `order`, without those whose band overlaps an earlier one's all the way round."""
    kept = np.empty(most, np.int64)
    count = 0
    for row in order:
        if count == most:
            break
        is_new = True
        for other in kept[:count]:
            reach = candidates[row, TOLERANCE] + candidates[other, TOLERANCE]
            is_new = is_new and _apart(candidates[row], candidates[other], reach) > reach
        if is_new:
            kept[count] = row
            count += 1
    return kept[:count]
