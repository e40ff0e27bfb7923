"""Load Bokeh so that plots show in a notebook with no network and no set-up line."""

from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
import panel as pn
from IPython import get_ipython

hv.Store.set_current_backend("bokeh")
hv.renderer("bokeh").webgl = False  # without a GPU it is ten times slower

_loaded_by: list[tuple[str | None, str]] = []


def kernel() -> Any:
    """The Jupyter kernel that we run in, or None."""
    return getattr(get_ipython(), "kernel", None)


def running_cell() -> tuple[str | None, str] | None:
    """The cell that is being run and the request that runs it. None in a callback or outside a notebook."""
    request = kernel().get_parent() if hasattr(kernel(), "get_parent") else {}
    if request.get("header", {}).get("msg_type") != "execute_request":
        return None
    return request["metadata"].get("cellId"), request["header"]["msg_id"]


def load() -> None:
    """Put Bokeh's scripts in this cell's output, unless another cell's holds them. A rerun clears an output."""
    run = running_cell()
    if run and (not _loaded_by or (run[0] and run[0] == _loaded_by[0][0] and run != _loaded_by[0])):
        _loaded_by[:] = [run]
        pn.config.inline = True  # type: ignore[misc]
        hv.extension("bokeh", inline=True, logo=False)
        shell: Any = get_ipython()
        for kind in (hv.Overlay, hv.Layout):
            shell.display_formatter.mimebundle_formatter.for_type(kind, _through_panel)


def _through_panel(figure: hv.Overlay | hv.Layout) -> Any:
    """HoloViews' own display fetches style sheets from the network, even when told to inline."""
    return pn.pane.HoloViews(figure, margin=0, linked_axes=False)._repr_mimebundle_()
