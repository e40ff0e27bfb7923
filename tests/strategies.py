import numpy as np
from hypothesis import strategies as st

import contourkit as ck

seeds = st.integers(0, 2**32)
angles = st.floats(0, 2 * np.pi)


@st.composite
def ellipses(draw, longest=20):
    b = draw(st.floats(0.1, 100))
    x, y = draw(st.floats(-500, 500)), draw(st.floats(-500, 500))
    return ck.Ellipse(x, y, b * draw(st.floats(1, longest)), b, draw(angles))


def rotation(angle):
    return np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
