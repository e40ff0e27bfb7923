import holoviews as hv
import numpy as np
import pytest

import contourkit as ck
from contourkit.study.comparison import run_of


@pytest.fixture(scope="module")
def table():
    return ck.study.table3(
        ["median", "mode", "ransac", "rosin"], n_conics=[100, 10_000], runs=5, fresh_points=True, rng=0
    )


def test_errors_are_of_the_size_that_the_paper_reports(table):
    ratio = (table.median_error / table.paper_error).sel(n_conics=10_000)
    typical = np.exp(np.log(ratio).mean(["outliers", "occlusion", "noise"]))
    assert ((typical > 0.5) & (typical < 1.5)).all()
    assert table.paper_error.sel(n_conics=100).isnull().all()
    assert ck.study.beside_paper(table).loc[(0.4, 0.1, 1.0), "rosin"].endswith("(9.29)")


def test_any_run_can_be_repeated(table):
    case = {"outliers": 0.4, "occlusion": 0.1, "noise": 10}
    scene, seed = run_of(table, 3, **case)
    error = ck.study.mean_error(ck.fit(scene.points, "mode", rng=seed), scene.truth)
    assert error == table.error.loc[{"method": "mode", "n_conics": 10_000, "run": 3, **case}]


def test_the_median_converges_to_near_least_squares():
    study = ck.study.convergence(n_conics=[20, 10_000], runs=5, rng=0)
    few, many = study.error.median("run")
    assert many < 1.6 * study.orthogonal_error < few
    assert len(hv.render(ck.plots.convergence(study)).renderers) == 4


def test_a_harder_scene_needs_more_conics():
    easy, hard = (ck.study.ellipse_scene(200, outliers=share, rng=0).points for share in (0, 0.3))
    studies = [ck.study.stability(points, runs=4, tolerance=0.1, rng=0) for points in (easy, hard)]
    assert studies[0].enough < studies[1].enough
    assert np.isnan(ck.study.stability(hard, n_conics=[30], rng=0).enough)
    assert len(hv.render(ck.plots.convergence(studies[0])).renderers) == 3


def test_each_study_has_its_plot(table):
    times = ck.study.run_times(["median", "direct"], runs=1)
    assert times.paper_seconds.loc["median", 10_000] == 230.6
    assert len(hv.render(ck.plots.run_times(times)).renderers) == 2
    assert len(hv.render(ck.plots.spread(table)).renderers) == 4
    assert len(hv.render(ck.plots.error_against_conics(table)).renderers) == 4
    assert len(hv.render(ck.plots.error_grid(table)).renderers[1].data_source.data["Label"]) == 32
