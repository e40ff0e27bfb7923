import numpy as np
import pytest

import contourkit as ck


def raises(*_):
    raise KeyError("<b>oops</b>")


@pytest.mark.parametrize("exercise", ck.exercises.CHECKS)
@pytest.mark.parametrize(
    "answer",
    [None, "text", [1, 2], raises, lambda: 0]
    + [lambda *_, value=value: value for value in (None, ..., "text", np.nan, np.inf, -1, [], [[1], [2, 3]], {})],
)
def test_nonsense_gets_a_hint_and_never_an_exception(exercise, answer):
    mark = ck.exercises.check(exercise, answer)
    assert not mark
    assert mark.message


def test_an_error_in_the_answer_is_shown_with_its_line_as_text():
    mark = ck.exercises.check("spread", raises)
    assert "KeyError at “raise KeyError(" in mark.message
    assert "<b>oops" not in mark._repr_html_()


def test_an_answer_may_change_what_it_is_given():
    def in_place(radii, cut):
        radii.sort(axis=0)
        return radii[cut : len(radii) - cut].mean(axis=0)

    assert ck.exercises.check("trimmed mean", in_place)


def test_an_unknown_exercise_lists_the_others():
    with pytest.raises(ck.InputError, match="enough conics, spread"):
        ck.exercises.check("spreads", 1)
