"""A video's frames and their times, from its packets, without decoding them."""

from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import av
import numpy as np

from contourkit.io.frames import timing
from contourkit.io.frames.timing import Timing

SHORTFALL = 0.02  # of the stated duration. Containers round it, and differ on whether the last frame counts,
SHORTFALL_FRAMES = 3  # and on whether the frames that a decoder holds back do.


class Packet(NamedTuple):
    pts: int | None  # when it is shown
    dts: int | None  # when it is decoded
    is_key: bool
    is_shown: bool


@dataclass(frozen=True)
class Index:
    count: int
    stamps: np.ndarray | None  # by which a decoded frame is known; None where frames can only be counted
    keys: list[int]  # the frames from which decoding can start
    timing: Timing
    listed: int  # the count that the header gives, or 0
    is_cut_short: bool

    @classmethod
    def of(cls, container: Any, stream: Any) -> "Index":
        packets, end = _demuxed(container, stream)
        shown = [packet for packet in packets if packet.is_shown]
        times = _timing(container, stream, shown)

        pts = [packet.pts for packet in shown]
        is_guessed = container.format.name == "avi" and stream.codec_context.has_b_frames
        is_seekable = None not in pts and len(set(pts)) == len(pts) and container.format.name != "gif"
        stamps, keys = None, []
        if is_seekable and not is_guessed and not _runs_backwards(shown):
            stamps = np.sort(np.array(pts))
            keys = stamps.searchsorted([packet.pts for packet in packets if packet.is_key and packet.pts]).tolist()

        if stream.frames:
            # An AVI also counts the frames that were dropped, which are empty.
            is_avi = container.format.name == "avi" and packets
            is_cut_short = (max(len(packets), _slots_in(packets)) if is_avi else len(packets)) < stream.frames
        else:
            duration = (container.duration or 0) / av.time_base
            is_cut_short = duration - end > max(SHORTFALL * duration, SHORTFALL_FRAMES * duration / (len(shown) or 1))
        return cls(len(shown), stamps, sorted({0, *keys}), times, stream.frames, is_cut_short)


def _demuxed(container: Any, stream: Any) -> tuple[list[Packet], float]:
    """The stream's packets; and the time in seconds at which the last of any stream ends, since sound may go on."""
    packets = []
    ends: dict[int, int] = {}
    with suppress(av.FFmpegError, IndexError):  # the file ends early, or damage makes up a stream
        for packet in container.demux():
            if packet.pts is not None:
                ends[packet.stream_index] = max(ends.get(packet.stream_index, 0), packet.pts + (packet.duration or 0))
            if packet.stream_index == stream.index and packet.size:
                packets.append(Packet(packet.pts, packet.dts, packet.is_keyframe, not packet.is_discard))
    return packets, max((float(end * (container.streams[i].time_base or 0)) for i, end in ends.items()), default=0)


def _slots_in(packets: list[Packet]) -> int:
    """Of an AVI, whose clock ticks once in each."""
    last = [packet.dts or 0 for packet in packets[-2:]]
    return last[-1] + max(last[-1] - last[0], 1)


def _runs_backwards(packets: list[Packet]) -> bool:
    """As where two recordings were joined."""
    return bool((np.diff([packet.dts for packet in packets if packet.dts is not None]) < 0).any())


def _timing(container: Any, stream: Any, packets: list[Packet]) -> Timing:
    name = container.format.name
    if container.format.flags & av.format.Flags.no_timestamps.value or name.startswith("image2") or "_pipe" in name:
        # FFmpeg makes up 25 a second for a bare stream. Only the codec's own header may know better.
        return timing.at_rate(stream.codec_context.framerate, timing.PLAYBACK_RATE)

    # A container whose clock is in milliseconds states its rate. Another's average counts the frames that it lost.
    states_rate = stream.time_base == Fraction(1, 1000) and not name.startswith("mov")
    stated = timing.at_rate((states_rate and stream.average_rate) or stream.guessed_rate, timing.PLAYBACK_RATE)
    if name == "avi" or _runs_backwards(packets) or any(packet.pts is None for packet in packets):
        ticks = [packet.dts for packet in packets]
    else:
        ticks = [*sorted(packet.pts or 0 for packet in packets)]
    if None in ticks:
        return stated
    tick = float(stream.time_base)
    whole = np.array(ticks, np.int64)
    found = timing.from_stamps((whole - whole[:1]) * tick, timing.PLAYBACK_STAMPS, stated, tick)
    return found if found.times is not None else timing.at_rate(found.fps, timing.PLAYBACK_RATE)
