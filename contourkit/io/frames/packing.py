"""How netCDF packs numbers, by the CF conventions: a scale and an offset, a mark for a gap, and unsigned bytes."""

from typing import Any

import h5py
import numpy as np
import xarray as xr


def packing_of(data: h5py.Dataset) -> dict[str, Any]:
    """The attributes that change what its numbers mean. Most data sets have none."""
    if data.dtype.kind not in "uif":
        return {}
    stated = {name: np.ravel(data.attrs.get(name, ())) for name in ("scale_factor", "add_offset", "_FillValue")}
    packing = {name: values[0] for name, values in stated.items() if values.size == 1 and values.dtype.kind in "uif"}
    is_scaled = "scale_factor" in packing or "add_offset" in packing
    if data.dtype.kind == "i" and data.attrs.get("_Unsigned") in ("true", b"true"):
        packing["_Unsigned"] = "true"
    is_unsigned = data.dtype.kind == "u" or "_Unsigned" in packing
    # A camera's 0 and 255 are grey levels too, whatever else they are said to mark. NaN marks itself.
    if (is_unsigned and not is_scaled) or np.isnan(packing.get("_FillValue", 0)):
        packing.pop("_FillValue", None)
    return packing


def unpacked(values: np.ndarray, packing: dict[str, Any]) -> np.ndarray:
    if not packing:
        return values
    stored = xr.Dataset({"numbers": ("place", values.ravel(), packing)})
    return xr.decode_cf(stored)["numbers"].values.reshape(values.shape)
