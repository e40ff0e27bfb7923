"""Compile the kernels that the lessons use, so that nobody waits for them: ``python -m contourkit.precompile``."""

import warnings

from skimage import data

import contourkit as ck


def compile_kernels() -> None:
    """Run each kind of job once, in the order of the lessons. Numba keeps the machine code on disk."""
    with warnings.catch_warnings(action="ignore", category=ck.FitWarning):
        scene = ck.study.lobed_scene(outliers=0.2, rng=0)
        ck.fit(scene.points, rng=0)
        ck.compare(scene.points, scene.truth, rng=0)
        ck.plots.conic(scene.points[:5], scene.points)
        ck.ray_density(ck.cast_rays(ck.sample_ellipses(scene.points, rng=0)))
        ck.fit(scene.points, "median", chunks=5000, rng=0)
        ck.fit(scene.points, "ransac", shape="circle", rng=0)

        burn = ck.open_frames(ck.datasets.sample("simulated-burn.mp4"))
        ck.measure_frames(burn[40:60], rng=0)
        ck.measure_frames(burn[0, :, :120], shape="ellipse", rng=0)
        ck.droplets.inspect_frame(burn[0])
        pendant = ck.droplets.simulate_pendant(rng=0)
        ck.droplets.surface_tension(ck.measure_frames(pendant.frames, rng=0), pendant.density, pendant.needle)

        for method in ("adaptive", "direct"):
            ck.fit_many([scene.points[:12], scene.points[12:24]], method, rng=0)
        ck.find_ellipses(scene.points, rng=0)
        ck.measure_drops(ck.open_frames(ck.datasets.sample("simulated-swarm.mp4"))[:3], rng=0)
        ck.measure_drops(data.coins(), rng=0)


if __name__ == "__main__":
    compile_kernels()
