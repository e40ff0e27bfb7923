"""What `measure_frames` and `measure_drops` share: their checked settings, and the record of those in a result."""

import warnings
from dataclasses import dataclass
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from contourkit import checks
from contourkit.droplets.readings import Reader, Reading
from contourkit.errors import FitWarning
from contourkit.io.frames import open_frames
from contourkit.methods.options import checked_options
from contourkit.methods.table import check_method
from contourkit.vision.outlines import FitSettings
from contourkit.vision.settings import Roi, SearchArea, Wanted


@dataclass(frozen=True)
class Job:
    frames: xr.DataArray
    area: SearchArea
    reader: Reader
    pixel_size: float | None

    @classmethod
    def checked(
        cls,
        frames: Any,
        method: str,
        pixel_size: float | None,
        fps: float | None,
        roi: Roi,
        start: ArrayLike | None,
        wanted: Wanted,
        n_conics: int,
        n_angles: int,
        rng: checks.Rng,
    ) -> "Job":
        n_conics = checks.count("n_conics", n_conics, 1, checks.MAX_FRAME_CONICS)
        n_angles = checks.count("n_angles", n_angles, 8, checks.MAX_ANGLES)
        settings = FitSettings(check_method(method), n_conics, n_angles, checks.seed_from(rng))
        checked_options(settings.method, wanted.shape, {})
        pixel_size = None if pixel_size is None else checks.positive("pixel_size", pixel_size)
        frames = open_frames(frames, fps)
        return cls(frames, SearchArea.checked(frames.shape, roi, start), Reader(wanted, settings), pixel_size)

    @property
    def time(self) -> xr.Variable:
        fps = self.frames.attrs.get("fps")
        return xr.Variable("frame", self.frames.frame.values / (fps or 1), {"units": "s" if fps else "frame"})

    def attrs(self, polarity: str, readings: list[Reading]) -> dict[str, Any]:
        """The settings that repeat the job. If its `readings` are overexposed, this also says so, and warns."""
        wanted = self.reader.wanted
        attrs = {key: self.frames.attrs[key] for key in ("source", "fps", "fps_source") if key in self.frames.attrs}
        attrs |= self.reader.settings._asdict()
        attrs |= {"roi": list(self.area.roi), "polarity": polarity, "shape": wanted.shape}
        optional = {
            "pixel_size": self.pixel_size,
            "start": self.area.start and list(self.area.start),
            "diameter_range": wanted.diameter != Wanted.diameter and list(wanted.diameter),
            "overexposure": _overexposure(readings, polarity),
        }
        attrs |= {name: value for name, value in optional.items() if value}
        if "overexposure" in attrs:
            warnings.warn(attrs["overexposure"], FitWarning, stacklevel=3)
        return attrs


def _overexposure(readings: list[Reading], polarity: str) -> str | None:
    """Only if most outlines show it, since motion can make the edge of a few as lopsided."""
    count = sum(reading.overexposed for reading in readings)
    if 2 * count <= sum(reading.status == "ok" for reading in readings):
        return None
    cause, effect = ("backlight", "small") if polarity == "dark" else ("drop", "large")
    return (
        f"The {cause} is overexposed in {count} of {len(readings)} outlines. Saturation moves the edge by up to its "
        f"width, so the drop measures too {effect}. Shorten the exposure or dim the light."
    )
