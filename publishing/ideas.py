"""One figure for the idea of each method, from simulated points."""

import numpy as np
from matplotlib.figure import Figure

import contourkit as ck
from contourkit.plots import style
from publishing import sketching as sketch


def least_squares() -> Figure:
    figure, row = sketch.panels("With no outlier", "With one")
    truth = ck.Ellipse(0, 0, 200, 100, 0.5)
    good = truth.outline(30) + np.random.default_rng(0).normal(0, 8, (30, 2))
    for axes, points in zip(row, (good, np.vstack([good, (-140, 240)])), strict=True):
        sketch.plane(axes, points, (330, 260))
        for method in ("direct", "orthogonal"):
            sketch.fitted(axes, ck.fit(points, method))
        sketch.truth(axes, truth)
    return figure


def median() -> Figure:
    figure, (one, every) = sketch.panels("The median crossing on one ray", "The same on every ray")
    scene = ck.study.ellipse_scene(100, noise=5, outliers=0.15, rng=0)
    cloud = ck.sample_ellipses(scene.points, 60, rng=0)
    fit = ck.fit(scene.points, "median", cloud=cloud)
    ray = ck.cast_rays(cloud).isel(angle=0)
    for axes in (one, every):
        sketch.plane(axes, scene.points, (330, 210))
        sketch.cloud(axes, cloud)

    x, y = fit.center
    one.plot([x, 330], [y, y], color=style.MARK, label="ray")
    one.plot(x + ray.radius, np.full(ray.radius.size, y), "|", color=sketch.CROSSING, markersize=9, label="crossings")
    one.plot(*fit.xy[0], "o", color=style.color("median"))
    sketch.fitted(every, fit)
    return figure


def mode() -> Figure:
    figure, (plane, along) = sketch.panels("A rival pulls the median", "The radii on that ray", height=3)
    scene = ck.study.ellipse_scene(500, noise=2, rivals=400, rng=0)
    cloud = ck.sample_ellipses(scene.points, 5000, rng=0)
    ray, bandwidth = 95, 3
    density = ck.ray_density(ck.cast_rays(cloud, 360), bandwidth)[ray]
    fits = [
        ck.fit(scene.points, "median", cloud=cloud, n_angles=360),
        ck.fit(scene.points, "mode", cloud=cloud, n_angles=360, bandwidth=bandwidth),
    ]

    sketch.plane(plane, scene.points)
    plane.set(xlim=(-260, 260), ylim=(-150, 260))
    along.plot(density.radius, density, color=style.INK, linewidth=1)
    for fit in fits:
        sketch.fitted(plane, fit)
        sketch.marked(along, np.hypot(*(fit.xy[ray] - fit.center)), fit.method)
    sketch.truth(plane, scene.truth)
    center = fits[0].center
    plane.plot(*(center + np.outer([0, 2], fits[0].xy[ray] - center)).T, color=style.MARK, label="ray")
    along.set(xlim=(0, 260), yticks=[])
    sketch.labelled(along, "radius", "density")
    return figure


def ridge() -> Figure:
    figure, (axes,) = sketch.panels("The density of radii on every ray; darker is higher")
    scene = ck.study.ellipse_scene(500, noise=2, rivals=480, rng=0)
    cloud = ck.sample_ellipses(scene.points, 5000, rng=0)
    density = ck.ray_density(ck.cast_rays(cloud))
    degrees = np.degrees(density.angle)
    axes.pcolormesh(degrees, density.radius, (density / density.max("radius")).T, cmap="Greys", vmax=1.6)
    for method in ("mode", "ridge"):
        fit = ck.fit(scene.points, method, cloud=cloud)
        axes.plot(degrees, np.hypot(*(fit.xy - fit.center).T), color=style.color(method), label=method)
    axes.set(ylim=(40, 260), xticks=range(0, 361, 90))
    sketch.labelled(axes, "angle (degrees)", "radius")
    return figure


def ransac() -> Figure:
    figure, row = sketch.panels("", "", "", height=2.4)
    scene = ck.study.ellipse_scene(100, noise=4, outliers=0.4, rng=1)
    threshold = 12
    cloud = ck.sample_ellipses(scene.points, 300, rng=0)
    samples = [ck.Ellipse(*row) for row in cloud[["x", "y", "a", "b", "theta"]].to_pandas().dropna().values]
    samples.sort(key=lambda sample: np.sum(sample.distance(scene.points) < threshold))
    for axes, sample in zip(row, (samples[10], samples[len(samples) * 3 // 4], samples[-1]), strict=True):
        near = scene.points[sample.distance(scene.points) < threshold]
        sketch.plane(axes, scene.points)
        sketch.outline(axes, sample.outline(), style.color("ransac"), "one sample", 1.5)
        axes.plot(*near.T, "o", color=sketch.CROSSING, markersize=3, label="points within the threshold")
        axes.set_title(f"{len(near)} points" + ": the winner" * (sample is samples[-1]), fontsize=10)
    return figure


def votes() -> Figure:
    """Rosin's method and the Hough transform, in two of their five dimensions."""
    figure, (votes, plane) = sketch.panels("Each sampled ellipse is a vote", "The two answers")
    scene = ck.study.ellipse_scene(200, noise=2, outliers=0.4, rng=0)
    cloud = ck.sample_ellipses(scene.points, 4000, rng=0)
    votes.plot(cloud.a, cloud.b, ".", color=style.CLOUD, markersize=1.5)
    sketch.plane(plane, scene.points)
    for method, note in (("rosin", "the median of each"), ("hough", "the densest place")):
        fit = ck.fit(scene.points, method, cloud=cloud)
        votes.plot(fit.ellipse.a, fit.ellipse.b, "o", color=style.color(method), markerfacecolor="none", mew=2, ms=10)
        sketch.outline(plane, fit.xy, style.color(method), f"{method}: {note}")
    sketch.truth(plane, scene.truth)
    votes.set(xlim=(100, 340), ylim=(40, 190))
    sketch.labelled(votes, "a", "b")
    return figure


def adaptive() -> Figure:
    figure, row = sketch.panels(
        "A chain wins the count", "A closed curve wins on coverage", "Evidence chooses the shape"
    )
    rng = np.random.default_rng(0)
    scene = ck.study.lobed_scene(110, amplitude=0.05, noise=2, gap=0.12, ellipse=ck.Ellipse(0, -30, 120, 100), rng=4)
    x = np.linspace(-240, 240, 130)
    chain = np.column_stack([x, 170 - x**2 / 800]) + rng.normal(0, 2, (len(x), 2))
    points = np.vstack([scene.points, chain, rng.uniform(-220, 220, (30, 2))])
    cloud = ck.sample_ellipses(chain, 2000, rng=0).dropna("ellipse")
    samples = [ck.Ellipse(*row) for row in np.column_stack([cloud.x, cloud.y, cloud.a, cloud.b, cloud.theta])]
    fullest = max(samples, key=lambda sample: np.sum(sample.distance(points) < 6))
    fit = ck.fit(points, rng=0)

    for axes in row:
        sketch.plane(axes, points, (250, 225))
    sketch.outline(row[0], fullest.outline(2000), style.color("ransac"), "most points")
    sketch.outline(row[1], ck.fit(points[fit.inliers], "orthogonal").xy, style.MARK, "best covered")
    inner, outer = fit.band
    ring = np.vstack([inner, inner[:1], outer[:1], outer[::-1]])
    row[2].fill(*ring.T, color=style.color("adaptive"), alpha=0.3, linewidth=0, label="95% band")
    sketch.fitted(row[2], fit)
    return figure


def several() -> Figure:
    figure, row = sketch.panels("Samples among all points", "Samples among neighbours", "Each takes its points away")
    shapes = [ck.Ellipse(-140, 90, 90, 60, 0.4), ck.Ellipse(60, -70, 130, 80, 2.6), ck.Ellipse(130, 60, 110, 70, 1.2)]
    parts = [ck.study.ellipse_scene(90, noise=1, ellipse=shape, rng=0).points for shape in shapes]
    points = np.vstack([*parts, np.random.default_rng(0).uniform(-220, 220, (40, 2))])
    neighbours = points[np.hypot(*(points - shapes[0].at(2)).T) < 130]

    for axes in row:
        sketch.plane(axes, points, (260, 230))
    sketch.cloud(row[0], ck.sample_ellipses(points, 50, rng=0))
    sketch.cloud(row[1], ck.sample_ellipses(neighbours, 50, rng=0))
    row[1].plot(*neighbours.T, "o", color=sketch.CROSSING, markersize=2.5, label="one neighbourhood")
    for fit in ck.find_ellipses(points, rng=0):
        sketch.outline(row[2], fit.xy, style.PALETTE[0], "found")
    return figure


def path_of_a_frame() -> Figure:
    figure, row = sketch.panels("Edges", "Propose", "Trace and close", "Fit and verify", height=2.5)
    frame = ck.droplets.simulate_burn(1, explosions=[0], rng=0).frames.values[0]
    trace = ck.vision.trace_edge(frame)
    fitted = ck.vision.verify_edge(frame, trace).outline

    for axes in row:
        sketch.image(axes, frame)
    row[0].plot(*ck.vision.find_edges(frame).xy.T, ".", color=style.DOUBTED, markersize=1)
    for candidate in ck.vision.find_candidates(frame, 4):
        sketch.outline(row[1], candidate.outline, style.YELLOW, "rough outlines", 1.5)
    row[2].plot(*trace.points.T, ".", color=style.DOUBTED, markersize=3, label="edge points")
    for gap in trace.gaps:
        row[2].plot(
            *np.transpose([gap.start, gap.end]), color=style.ON_IMAGES[2], linewidth=3, label=f"gap: {gap.kind}"
        )
    sketch.outline(row[3], fitted.xy, style.BELIEVED, "outline")
    return figure
