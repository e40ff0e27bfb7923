"""Video files, decoded in order from the key frame before each chunk."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import av
import numpy as np

from contourkit.errors import InputError, warn
from contourkit.io.images import Layout, check_size


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, Any]]:
    # A playlist that poses as a video could otherwise make FFmpeg fetch addresses.
    with av.open(f"file:{path}", options={"protocol_whitelist": "file"}, metadata_errors="ignore") as container:
        if not container.streams.video or container.format.name in ("tty", "concat", "hls"):
            raise InputError(f"{path} holds no video. Give a video, an image, a TIFF stack or a folder of images.")
        yield container, container.streams.video[0]


def _packets(container: Any, stream: Any) -> Iterator[Any]:
    with suppress(av.FFmpegError):  # the file ends early
        yield from container.demux(stream)


def _frames(container: Any, stream: Any) -> Iterator[Any]:
    for packet in _packets(container, stream):
        with suppress(av.FFmpegError):  # a damaged packet; the next key frame may be whole
            yield from packet.decode()


def _pixels(frame: Any) -> np.ndarray:
    deep = max(component.bits for component in frame.format.components) > 8
    return np.rot90(frame.to_ndarray(format="gray16le" if deep else "gray"), round(frame.rotation / 90))


@dataclass(frozen=True)
class Video:
    """`stamps` are the frames' presentation times in order, or None where frames can only be counted."""

    path: Path
    count: int
    stamps: np.ndarray | None
    fps: float | None

    @classmethod
    def indexed(cls, path: Path) -> "Video":
        """List the frames without decoding them."""
        with _opened(path) as (container, stream):
            check_size((stream.height, stream.width))
            packets = [(p.pts, p.is_discard) for p in _packets(container, stream) if p.size]
            stamps, rate = (
                [pts for pts, discarded in packets if not discarded],
                stream.average_rate or stream.guessed_rate,
            )
            if len(packets) < stream.frames:
                warn(
                    f"{path.name} has only {len(packets)} of the {stream.frames} frames it lists. It may be cut short."
                )
            if stream.sample_aspect_ratio not in (None, 0, 1) and container.format.name != "gif":
                warn(
                    f"The pixels of {path.name} are not square ({stream.sample_aspect_ratio}), so shapes are distorted."
                )
            reordered = container.format.name == "avi" and stream.codec_context.has_b_frames
            timed = None not in stamps and len(set(stamps)) == len(stamps) and container.format.name != "gif"
            return cls(path, len(stamps), np.sort(stamps) if timed and not reordered else None, rate and float(rate))

    def layout(self) -> Layout:
        with _opened(self.path) as (container, stream):
            if (first := next(_frames(container, stream), None)) is None:
                raise InputError(f"No frame of {self.path} can be decoded. Export the video again.")
            image = _pixels(first)
        return self.count, image.shape, image.dtype

    def read(self, start: int, stop: int) -> Iterator[np.ndarray | None]:
        at = start
        for index, frame in self._numbered(start):
            if index >= stop:
                break
            if index >= at:
                yield from [None] * (index - at)
                yield None if frame.is_corrupt else _pixels(frame)
                at = index + 1
        yield from [None] * (stop - at)

    def _numbered(self, start: int) -> Iterator[tuple[int, Any]]:
        """Frames and their numbers, from `start` or earlier. A seek may land late; then we seek farther back."""
        for target in (start, max(0, start - 64), 0):
            with _opened(self.path) as (container, stream):
                if self.stamps is None:
                    yield from enumerate(_frames(container, stream))
                    return
                if target:
                    with suppress(av.FFmpegError):
                        container.seek(int(self.stamps[target]), stream=stream)
                timed = (frame for frame in _frames(container, stream) if frame.pts is not None)
                numbered = ((int(np.searchsorted(self.stamps, frame.pts)), frame) for frame in timed)
                first = next(numbered, None)
                if first and (first[0] <= start or not target):
                    yield first
                    yield from numbered
                    return
