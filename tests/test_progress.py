"""Runs on each scheduler, and what is left of one that is stopped."""

import subprocess
import sys
import threading

import dask
import distributed
import numpy as np
import pytest
import xarray as xr

import contourkit as ck
from contourkit import progress
from tests.conftest import posix_only
from tests.droplets.drawing import disc, photo
from tests.io.writers import FRAMES, write_stills

IN_A_POOL = """
import multiprocessing, sys, dask, contourkit as ck
from tests.io.writers import FRAMES

def diameters(scheduler):
    with dask.config.set(scheduler=scheduler):
        tables = ck.measure_frames(FRAMES, rng=0), ck.measure_drops(FRAMES, rng=0)
    return [round(float(table.diameter.mean())) for table in tables]

if __name__ == "__main__":
    diameters(None)  # forked workers inherit Dask's pool
    with multiprocessing.get_context(sys.argv[1]).Pool(2) as pool:
        print(pool.map_async(diameters, [None, "processes"]).get(200))
"""


@pytest.mark.parametrize("start", [pytest.param("fork", marks=posix_only), "spawn"])
def test_measuring_inside_a_pool(pytestconfig, tmp_path, monkeypatch, start):
    (tmp_path / "script.py").write_text(IN_A_POOL)
    monkeypatch.setenv("PYTHONPATH", str(pytestconfig.rootpath))
    output = subprocess.check_output([sys.executable, tmp_path / "script.py", start], text=True)
    assert output == "[[50, 50], [50, 50]]\n"


@pytest.mark.parametrize("measure", [ck.measure_frames, ck.measure_drops])
def test_the_number_of_workers_is_obeyed(measure):
    threads = set()
    film = ck.open_frames(FRAMES[:1].repeat(256, axis=0)).data
    noted = film.map_blocks(lambda block: threads.add(threading.get_ident()) or block, meta=film._meta)
    with dask.config.set(num_workers=1):
        measure(noted, rng=0)
    assert len(threads) == 1


def test_a_cluster_stops_at_the_first_failure():
    def work(number):
        if number == 0:
            raise ck.InputError("the first")
        return distributed.Event("raised").wait(timeout=60)

    ended = []
    with distributed.Client(processes=False, n_workers=1, threads_per_worker=2, dashboard_address=None):
        tasks = [dask.delayed(work)(number) for number in range(2)]
        with pytest.raises(ck.InputError, match="the first"):
            progress.compute(tasks, False, "task", keep=lambda position, _: ended.append(position))
        distributed.Event("raised").set()
    assert not ended


def stop_after(count):
    def stop(done, _):
        if done >= count:
            raise KeyboardInterrupt

    return stop


@pytest.mark.parametrize(("measure", "dim"), [(ck.measure_frames, "frame"), (ck.measure_drops, "source_frame")])
def test_a_run_that_is_stopped_hands_over_the_frames_that_are_done(measure, dim):
    film = np.array([photo(disc(40 + 0.5 * i, 70, 25), noise=0) for i in range(300)])
    with pytest.raises(KeyboardInterrupt) as caught:
        measure(film, rng=0, progress=stop_after(100))
    done = caught.value.partial
    assert 100 <= done.sizes[dim] < 300
    assert done.partial.startswith(
        f"{done.sizes[dim]} of 300 frames (from {done[dim].values[0]} to {done[dim].values[-1]}"
    )
    np.testing.assert_allclose(done.x, 40 + 0.5 * done.frame, atol=0.1)


def test_the_frames_that_are_handed_over_are_of_the_subject_of_the_whole_film():
    """A small drop stays put, and a larger one that moves comes late."""
    film = np.array([photo(disc(30, 30, 12), disc(2 * i - 330, 100, 30), noise=0) for i in range(260)])
    whole = ck.measure_frames(film, rng=0)
    with dask.config.set(scheduler="synchronous"), pytest.raises(KeyboardInterrupt) as caught:
        ck.measure_frames(film, rng=0, progress=stop_after(259))
    done = caught.value.partial
    assert done.diameter.min() == pytest.approx(60, abs=0.3)
    xr.testing.assert_equal(done.diameter, whole.diameter.sel(frame=done.frame))


def test_a_file_that_goes_during_the_run_loses_only_its_own_frames(tmp_path):
    frames = ck.open_frames(write_stills(tmp_path, FRAMES[:1].repeat(40, axis=0), [f"{i}.png" for i in range(40)]))
    frames = xr.concat([frames.compute()] * 30 + [frames], "frame").assign_coords(frame=range(1240))
    (tmp_path / "39.png").unlink()
    with pytest.raises(ck.InputError, match="39.png can no longer be read") as caught:
        ck.measure_frames(frames, rng=0)
    assert (caught.value.partial.status == "ok").sum() >= 1024
