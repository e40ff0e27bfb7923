import pickle

import pytest

import contourkit as ck
from contourkit.errors import Advice


@pytest.mark.parametrize("carried", [lambda error: error, lambda error: pickle.loads(pickle.dumps(error))])
def test_an_error_carries_its_option_and_remedy_even_from_another_process(carried):
    error = carried(ck.InputError(Advice("{a}.tif has two series.", "Choose one with {series}.", "0, 1")))
    assert (error.option, error.remedy) == ("series", "Choose one with {series}.")
    assert str(error) == "{a}.tif has two series. Choose one with series= (--series). 0, 1"
    assert Advice.of(error).in_words({"series": "“Series”"}) == "{a}.tif has two series. Choose one with “Series”. 0, 1"


def test_a_plain_error_has_neither():
    error = ck.InputError("There is no {such} file.")
    assert (error.option, error.remedy) == (None, "")
