"""Each compiled loop, against plain NumPy."""

import numpy as np
import pytest
from hypothesis import given
from scipy.optimize import minimize_scalar
from scipy.stats import norm

import contourkit as ck
from contourkit.geometry.ellipse import even_angles, from_axes, polar, stretched
from contourkit.methods.adaptive import coverage, mixture, search, selection, traced
from contourkit.methods.adaptive.constraints import Measures
from contourkit.methods.adaptive.curve import FREE, Curve
from contourkit.methods.adaptive.mixture import chained_share
from contourkit.study import ellipse_scene
from contourkit.study.scenes import ELLIPSE
from tests.strategies import ellipses, seeds


def numpy_waves(angles, harmonics):
    return np.array([angles**0, *(wave(k * angles) for k in range(1, harmonics + 1) for wave in (np.cos, np.sin))])


def numpy_visibility(counts, expected):
    """The exact posterior of a chain that closes on itself, by products of transfer matrices."""
    into, out_of = mixture.INTO_GAP, mixture.OUT_OF_GAP
    moves = np.array([[1 - into, into], [out_of, 1 - out_of]])
    rates = np.outer(expected, [1, 1 / mixture.SPARSE])
    steps = [np.diag(rate**count * np.exp(-rate)) @ moves for count, rate in zip(counts, rates, strict=True)]
    laps = [np.linalg.multi_dot(steps[j:] + steps[:j]) for j in range(len(counts))]
    return np.array([lap[0, 0] / lap.trace() for lap in laps])


@given(seeds)
def test_visibility(seed):
    rng = np.random.default_rng(seed)
    expected = rng.uniform(1, 2, 40)
    counts = rng.poisson(expected * np.roll(np.repeat([1, 0.07], [30, 10]), seed)).astype(float)
    np.testing.assert_allclose(mixture.visibility(counts, expected)[0], numpy_visibility(counts, expected), atol=0.02)


def test_a_plain_gap_costs_what_its_path_does():
    counts = np.repeat([30.0, 0], [100, 28])
    into, out_of = mixture.INTO_GAP, mixture.OUT_OF_GAP
    path = np.log([into, out_of, 1 - into, 1 - out_of]) @ [1, 1, 99, 27]
    assert mixture.visibility(counts, np.full(128, 30.0))[1] == pytest.approx(-path, abs=1e-3)


def test_e_step():
    rng = np.random.default_rng(0)
    distances, angles, clutter = rng.normal(0, 2, 300), rng.uniform(-3, 2, 300), rng.uniform(1e-4, 1e-3, 300)
    variances, precisions = rng.uniform(0, 0.5, (2, 300))
    lengths = rng.uniform(0.5, 1, mixture.SECTORS)
    misses, doubts = distances / (1 - precisions * variances), variances / (1 - precisions * variances)
    odds = 0.7 * norm.pdf(misses, 0, np.sqrt(1 + doubts)) / lengths.sum() / clutter
    sectors = (angles % (2 * np.pi) / (2 * np.pi) * mixture.SECTORS).astype(int)
    present, _ = mixture.presence(np.bincount(sectors, odds / (1 + odds), mixture.SECTORS), lengths)
    along = present[sectors] / (present @ lengths)
    chance = 1 - 1 / (1 + along * lengths.sum() * odds)

    found = mixture.e_step(distances, angles, variances, precisions, clutter, lengths, 1.0, 0.7)
    np.testing.assert_allclose(found.responsibilities, chance, atol=1e-12)
    np.testing.assert_allclose(found.precisions, chance / (1 + (1 - chance) * doubts), atol=1e-12)
    assert found.noise**2 == pytest.approx(chance @ (misses / (1 + doubts)) ** 2 / (chance @ (1 / (1 + doubts))))
    assert found.log_likelihood == pytest.approx(np.log(0.7 * along * norm.pdf(distances) + clutter).sum())
    assert found.visible_length / lengths.sum() == pytest.approx(5 / (2 * np.pi), abs=0.05)


@given(seeds)
def test_chained_share(seed):
    rng = np.random.default_rng(seed)
    outliers, crowding = rng.random(100), rng.exponential(1.3, 100)
    best = minimize_scalar(lambda share: -outliers @ np.log1p(share * (crowding - 1)), bounds=(0, 0.98)).x
    assert chained_share(outliers, crowding) == pytest.approx(best, abs=0.005)


def strips_and_candidate(points, ellipse, tolerance=0.0, normals=None):
    strips = coverage.Strips.of(
        points, np.zeros_like(points) if normals is None else normals, np.full(len(points), 12.0)
    )
    candidate = np.zeros((1, coverage.COLUMNS))
    candidate[0, :5], candidate[0, coverage.CELL], candidate[0, coverage.TOLERANCE] = ellipse, 12, tolerance
    return strips, candidate


def first_order(ellipse, points):
    radii, angles = polar(ellipse, points)
    scales = 1 / np.hypot(np.cos(angles) / ellipse.a, np.sin(angles) / ellipse.b)
    return (radii - 1) * scales, angles, scales


@given(ellipses(longest=5), seeds)
def test_strips_find_every_point_near_a_curve(ellipse, seed):
    points = ellipse.center + ellipse.a * np.random.default_rng(seed).uniform(-3, 3, (5000, 2))
    strips, candidate = strips_and_candidate(points, ellipse)
    near = np.flatnonzero(np.abs(first_order(ellipse, points)[0]) < 0.3 * ellipse.b)
    truly_near = near[ellipse.distance(points[near]) < 0.3 * ellipse.b]
    assert {*truly_near} <= {*coverage.within(strips, candidate[0], 0.3 * ellipse.b)} <= {*near}


@pytest.mark.parametrize("gap", [0, 0.5])
def test_score(gap):
    points = ellipse_scene(1500, noise=2, outliers=0.2, gap=gap, rng=0).points
    strips, candidate = strips_and_candidate(points, ELLIPSE)
    coverage.score(strips, candidate, 5, 0.0)
    tolerance = candidate[0, coverage.TOLERANCE]
    distances, angles, _ = first_order(ELLIPSE, points)
    n_cells = int(ELLIPSE.perimeter / 12)
    cells = (angles % (2 * np.pi) / (2 * np.pi) * n_cells).astype(int)

    def coverage_within(t):
        covered, flanked = (len(set(cells[abs(distances) // t == k])) for k in (0, 1))
        return (covered - flanked) / n_cells * (1 - coverage.CHAINS * t / ELLIPSE.b)

    assert tolerance == pytest.approx(5)  # 2.5 times the noise
    assert candidate[0, coverage.IN_BAND] == (abs(distances) < tolerance).sum()
    assert candidate[0, coverage.COVERAGE] == pytest.approx(max(coverage_within(5), coverage_within(10)), abs=0.03)


def test_normal_equations(scene):
    strips, candidate = strips_and_candidate(scene.points, ELLIPSE, tolerance=4.0)
    distances, angles, scales = first_order(ELLIPSE, scene.points)
    weights = (1 - (distances / 8) ** 2).clip(0) ** 2
    design = numpy_waves(angles, 2).T * scales[:, None] / 4
    (matrix,), (side,) = coverage.normal_equations(strips, candidate)
    np.testing.assert_allclose(matrix, (design.T * weights) @ design)
    np.testing.assert_allclose(side, (design.T * weights) @ distances / 4)

    unknowns, step = np.array([0, 3, 4]), np.zeros(5)
    step[unknowns] = np.linalg.solve(matrix[np.ix_(unknowns, unknowns)] + 2 * np.eye(3), side[unknowns])
    coverage.move(candidate, matrix[None], side[None], unknowns, 2.0)
    np.testing.assert_allclose(candidate[0, :5], stretched(tuple(ELLIPSE), tuple(step)))


@given(seeds)
def test_the_cells_and_polarities_of_samples(seed):
    rng = np.random.default_rng(seed)
    (xy, normals), samples = rng.normal(size=(2, 30, 2)), rng.integers(30, size=(8, 5))
    candidates, log_cells = rng.normal(size=(8, coverage.COLUMNS)), rng.normal(size=30)
    spans = search._describe(candidates, samples, xy, normals, log_cells)
    np.testing.assert_allclose(spans, np.ptp(xy[samples[:, :3]], axis=1).max(axis=1))
    np.testing.assert_allclose(np.log(candidates[:, coverage.CELL]), log_cells[samples[:, :3]].mean(axis=1))
    outwards = np.vecdot(xy[samples[:, 0]] - candidates[:, :2], normals[samples[:, 0]])
    np.testing.assert_array_equal(candidates[:, coverage.POLARITY], np.sign(outwards))


@given(seeds)
def test_a_carried_free_curve_has_the_frame_of_a_full_fit(seed):
    arc = ELLIPSE.at(np.random.default_rng(seed).uniform(0, 7) + np.linspace(0, 4, 50))
    np.testing.assert_allclose(traced._frame_of(arc), selection.through(arc).frame)


def test_repeats_are_dropped(scene):
    strips, candidate = strips_and_candidate(scene.points, ELLIPSE, tolerance=5.0)
    pool = np.repeat(candidate, 4, axis=0)
    pool[1, 0] += 1
    pool[2, 4] += np.pi
    pool[3, 4] += 1
    assert coverage.distinct(pool, np.arange(4), 4).tolist() == [0, 3]
    assert coverage.unclaimed(strips, pool[:3]).tolist() == [True, False, False]
    assert coverage.unclaimed(strips, pool[[3, 0]]).tolist() == [True, True]  # they share only their crossings


@given(ellipses(), seeds)
def test_stretched(ellipse, seed):
    swell, along, across, stretch, shear = change = np.random.default_rng(seed).uniform(-0.15, 0.15, 5)
    matrix = np.array([[1 + swell + stretch, shear], [shear, 1 + swell - stretch]])
    wanted = from_axes(ellipse.center + [along, across] @ ellipse.axes, matrix @ ellipse.axes)
    found = ck.Ellipse(*stretched(tuple(ellipse), tuple(change)))
    assert found.distance(wanted.outline(20)).max() < 1e-9 * ellipse.a


def wavy():
    series = np.r_[1, np.random.default_rng(0).normal(0, 0.02, 10), np.zeros(2 * FREE - 10)]
    return Curve(tuple(ELLIPSE), series)


def test_residuals_are_distances_to_first_order():
    outline = wavy()
    points = outline.at(even_angles(50)) + np.random.default_rng(0).normal(0, 0.3, (50, 2))
    polygon = ck.Contour(outline.at(even_angles(5000)))
    np.testing.assert_allclose(abs(outline.distances(points)), polygon.distance(points), atol=0.01)
    assert outline.area == pytest.approx(polygon.area, rel=1e-5)


@pytest.mark.parametrize("coefficient", [0, 1, 4, 7])
def test_slopes_agree_with_differences(coefficient):
    outline, angles = wavy(), even_angles(512)
    nudged = Curve(outline.frame, outline.series + 1e-6 * np.eye(len(outline.series))[coefficient])
    before, after = Measures.of(outline, angles), Measures.of(nudged, angles)
    np.testing.assert_allclose(
        (after.centroid - before.centroid) / 1e-6, before.centroid_slopes[:, coefficient], atol=0.1
    )
    np.testing.assert_allclose((after.radii - before.radii) / 1e-6, before.radius_slopes[:, coefficient], atol=0.1)
    on_curve = outline.at(angles)
    moved = -nudged.distances(on_curve) / 1e-6
    np.testing.assert_allclose(moved, outline.slopes(on_curve)[:, coefficient], atol=0.01)
