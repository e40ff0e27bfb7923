"""Video files, decoded in order: on from the chunk before, or else from the last key frame."""

from bisect import bisect_right
from collections.abc import Generator, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import av
import numpy as np

from contourkit.errors import InputError, warn
from contourkit.io.images import Layout, check_size
from contourkit.io.relay import Relay

# Formats whose first plane is the luma, in bytes.
LUMA_FIRST = {"nv12", "nv21", *(f"yuv{kind}{chroma}p" for kind in ("", "j") for chroma in (411, 420, 422, 440, 444))}
BLACK, WHITE = 16, 235  # of the luma, unless its range is full
FULL_RANGE = 2  # FFmpeg's tag for that


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, Any]]:
    # A playlist that poses as a video could otherwise make FFmpeg fetch addresses.
    with av.open(f"file:{path}", options={"protocol_whitelist": "file"}) as container:
        if not container.streams.video or container.format.name in ("tty", "concat", "hls"):
            raise InputError(f"{path} holds no video. Give a video, an image, a TIFF stack or a folder of images.")
        yield container, container.streams.video[0]


def _packets(container: Any, stream: Any) -> Iterator[Any]:
    with suppress(av.FFmpegError):  # the file ends early
        yield from container.demux(stream)


def _frames(container: Any, stream: Any) -> Iterator[tuple[Any, bool]]:
    """Each frame, or None for a lost one, and whether it is sound. Damage spreads until the next key frame."""
    sound = healing = True
    for packet in _packets(container, stream):
        try:
            frames, healing = packet.decode(), healing or packet.is_keyframe
        except av.FFmpegError:
            frames, healing = [None], False  # a key frame that is still in the decoder came before the damage
        for frame in frames:
            sound = frame is not None and not frame.is_corrupt and (sound or (healing and frame.key_frame))
            yield frame, sound


def _doubts(container: Any, stream: Any, packets: int, stamps: np.ndarray | None) -> Iterator[str]:
    listed = stream.frames or int(0.9 * (container.duration or 0) / av.time_base * (stream.average_rate or 0))
    if stamps is not None and len(stamps) > 2 and np.diff(stamps).max() > 1.9 * np.median(np.diff(stamps)):
        yield "has gaps between its frames' times. Times here are frame numbers over fps, so check them."
    elif packets < listed:
        yield f"has only {packets} frames, fewer than it lists. It may be cut short."
    if stream.sample_aspect_ratio not in (None, 0, 1) and container.format.name != "gif":
        yield f"has pixels that are not square ({stream.sample_aspect_ratio}), so shapes are distorted."


def _pixels(frame: Any) -> np.ndarray:
    if frame.format.name in LUMA_FIRST and frame.planes[0].line_size > 0:
        plane = frame.planes[0]
        rows = np.frombuffer(plane, np.uint8).reshape(plane.height, -1)
        is_full_range = frame.color_range == FULL_RANGE or frame.format.name.startswith("yuvj")
        image = rows[:, : plane.width] if is_full_range else _stretched(rows[:, : plane.width])
    else:
        deep = max(component.bits for component in frame.format.components) > 8
        image = frame.to_ndarray(format="gray16le" if deep else "gray")
    return np.rot90(image, round(frame.rotation / 90)) if frame.rotation else image


def _stretched(luma: np.ndarray) -> np.ndarray:
    """From the range of broadcast video to that of a byte, to the nearest level."""
    levels = (luma.clip(np.uint8(BLACK), np.uint8(WHITE)) - np.uint8(BLACK)).astype(np.uint16)
    levels *= 255
    levels += (WHITE - BLACK) // 2
    levels //= WHITE - BLACK
    return levels.astype(np.uint8)


@dataclass(frozen=True)
class Video:
    """`stamps` are the frames' presentation times in order, or None where frames can only be counted."""

    path: Path
    count: int
    stamps: np.ndarray | None
    fps: float | None
    keys: list[int]  # the frames from which decoding can start
    relay: Relay = field(default_factory=Relay, compare=False)

    @classmethod
    def indexed(cls, path: Path) -> "Video":
        """List the frames without decoding them."""
        with _opened(path) as (container, stream):
            check_size((stream.codec_context.height, stream.codec_context.width))
            packets = [(p.pts, p.is_discard, p.is_keyframe) for p in _packets(container, stream) if p.size]
            stamps = [pts for pts, discarded, _ in packets if not discarded]
            rate = stream.average_rate or stream.guessed_rate
            reordered = container.format.name == "avi" and stream.codec_context.has_b_frames
            timed = None not in stamps and len(set(stamps)) == len(stamps) and container.format.name != "gif"
            ordered = np.sort(stamps) if timed and not reordered else None
            for doubt in _doubts(container, stream, len(packets), ordered):
                warn(f"{path.name} {doubt}")
            keys = [] if ordered is None else ordered.searchsorted([pts for pts, _, key in packets if key]).tolist()
            return cls(path, len(stamps), ordered, rate and float(rate), sorted({0, *keys}))

    def layout(self) -> Layout:
        with _opened(self.path) as (container, stream):
            if (first := next((frame for frame, _ in _frames(container, stream) if frame), None)) is None:
                raise InputError(f"No frame of {self.path} can be decoded. Export the video again.")
            image = _pixels(first)
        return self.count, image.shape, image.dtype

    def read(self, start: int, stop: int) -> Iterator[np.ndarray | None]:
        key = self.keys[bisect_right(self.keys, start) - 1]
        with self.relay.leg(key, start, stop, is_last=stop >= self.count) as leg:
            leg.decoder = leg.decoder or self._numbered(start)
            at = start
            for index, (frame, sound) in leg.decoder:
                if index >= stop:  # the last frames were lost, and this one is another chunk's
                    leg.is_last = True
                    break
                if index >= at:
                    yield from [None] * (index - at)
                    yield _pixels(frame) if sound else None
                    at = index + 1
                if at == stop:
                    break
        yield from [None] * (stop - at)

    def _numbered(self, start: int) -> Generator[tuple[int, Any], None, None]:
        """Frames and their numbers, from `start` or earlier. A seek may land late; then we seek farther back."""
        for target in (start, max(0, start - 64), 0):
            with _opened(self.path) as (container, stream):
                if self.stamps is None:
                    yield from enumerate(_frames(container, stream))
                    return
                if target:
                    with suppress(av.FFmpegError):
                        container.seek(int(self.stamps[target]), stream=stream)
                timed = (pair for pair in _frames(container, stream) if pair[0] and pair[0].pts is not None)
                numbered = ((int(np.searchsorted(self.stamps, pair[0].pts)), pair) for pair in timed)
                first = next(numbered, None)
                if first and (first[0] <= start or not target):
                    yield first
                    yield from numbered
                    return
