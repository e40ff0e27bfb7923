import pytest

import contourkit as ck
from contourkit import checks


def test_a_number_too_large_for_a_float_is_refused_like_any_other():
    with pytest.raises(ck.InputError, match="n_conics must be a whole number"):
        checks.count("n_conics", 10**400, 1, 100)
    with pytest.raises(ck.InputError, match="fps must be a positive, finite number"):
        checks.positive("fps", 10**400)
