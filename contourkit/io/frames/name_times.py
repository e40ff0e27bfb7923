"""What the names of files, in order, say of time. They may hold a counter, a clock, or a date and a time."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from decimal import Decimal

import numpy as np

from contourkit.io.frames import timing
from contourkit.io.frames.names import steps_of, varying
from contourkit.io.frames.timing import Timing

# A date and a time of day, and the digits after them, which may be a fraction of a second or a counter.
MOMENT = re.compile(r"(?<!\d)((?:19|20)\d\d)" + r"\D?(\d\d)" * 5 + r"(?:\D?(\d{1,6}))?(?!\d)")
# Ways to write a clock as one number, by its digits. The unit is whatever the last two count.
CLOCKS = {4: {"%M%S": 1}, 6: {"%H%M%S": 1, "%y%m%d": 86_400}, 8: {"%Y%m%d": 86_400}, 12: {"%Y%m%d%H%M": 60}}
FILLED = 1 / 3  # of the whole time, that its usual intervals must make up if those digits are a fraction


def counter_in(names: Sequence[str]) -> list[Decimal]:
    """The values of a number that rises from each name to the next, by one step if any does; or none."""
    rising = [values for _, values in varying(names) if min(steps_of(values)) > 0]
    return min(rising, key=lambda values: len(steps_of(values)) > 1, default=[])


def is_every_frame(names: Sequence[str]) -> bool:
    """Whether they count by ones, bar any gaps. A rate that the camera states is not that of every tenth file."""
    return len(names) == 1 or min(steps_of(counter_in(names)), default=0) == 1


def has_moments(names: Sequence[str]) -> bool:
    return all(map(MOMENT.search, names))


def timing_of(names: Sequence[str]) -> Timing:
    """Numbers that rise by one constant step are consecutive frames."""
    counter = counter_in(names)
    if len(names) < 2 or len(steps_of(counter)) == 1:
        return Timing()
    if moments := _moments(names):
        return timing.from_stamps(moments[0], timing.FILE_NAMES, tick=moments[1])
    if not counter:
        return Timing()
    last_digit = 10.0 ** min(int(value.as_tuple().exponent) for value in counter)
    elapsed = min(_readings(counter), key=lambda values: np.diff(values).max() / np.diff(values).min())
    return timing.from_numbers(elapsed, timing.FILE_NAMES, last_digit)


def _readings(counter: list[Decimal]) -> Iterator[list[float]]:
    """As plain numbers; and as each clock that they could be, which would not jump from 105959 to 110000."""
    yield [float(value - counter[0]) for value in counter]
    digits = len(str(counter[-1])) + len(str(counter[-1])) % 2
    for form, unit in CLOCKS.get(digits, {}).items():
        with suppress(ValueError):
            moments = [datetime.strptime(str(value).zfill(digits), form) for value in counter]
            elapsed = [(moment - moments[0]).total_seconds() / unit for moment in moments]
            if (np.diff(elapsed) > 0).all():
                yield elapsed


def _moments(names: Sequence[str]) -> tuple[np.ndarray, float] | None:
    """Seconds from the first, and the tick of their clock; if each name has a date and a time, and those move on."""
    found = [match for name in names if (match := MOMENT.search(name))]
    try:
        moments = [datetime.strptime("".join(match.groups()[:6]), "%Y%m%d%H%M%S") for match in found]
    except ValueError:
        return None
    seconds = np.array([(moment - moments[0]).total_seconds() for moment in moments])
    if len(found) < len(names) or not seconds.any() or (np.diff(seconds) < 0).any():
        return None
    digits = [match[7] or "" for match in found]
    finer = seconds + [float(f"0.{part}") for part in digits]
    steps = np.diff(finer)
    if (steps > 0).all() and np.median(steps) * len(steps) > FILLED * steps.sum():
        return finer, 10.0 ** -max(map(len, digits))
    counts_frames = len(set(digits)) == len(digits)  # and so says more than whole seconds do
    return None if counts_frames else (seconds, 1.0)
