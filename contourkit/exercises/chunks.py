"""The exercise on data that do not fit in memory."""

import weakref
from collections.abc import Iterator

import numpy as np

from contourkit.exercises.marking import Mistake, as_number, compare, result_of

SIZES = 5, 400, 30, 1000, 60, 200
MOST_HELD = 2  # a loop still holds the last chunk while the next is made


def mean_of_chunks(answer: object) -> str:
    originals = [np.random.default_rng(size).normal(size, 1, size) for size in SIZES]
    handed_out: list[weakref.ref[np.ndarray]] = []
    held = []

    def chunks() -> Iterator[np.ndarray]:
        for original in originals:
            chunk = original.copy()
            handed_out.append(weakref.ref(chunk))
            held.append(sum(reference() is not None for reference in handed_out))
            yield chunk

    values = np.concatenate(originals)
    mistakes = {
        "That is the mean of the chunks' means, in which a small chunk counts as much as a large one.": np.mean(
            [chunk.mean() for chunk in originals]
        ),
        "Divide by the number of values, not of chunks.": values.sum() / len(SIZES),
    }
    otherwise = "Keep a running sum and a running count. The chunks come only once, so do both in one loop."
    compare(as_number(result_of(answer, chunks())), values.mean(), mistakes, otherwise)
    if max(held) > MOST_HELD:
        raise Mistake(f"The mean is right, but {max(held)} chunks were in memory at once. Keep only two numbers.")
    return "Sums and counts add up across chunks, as the bins' counts did."
