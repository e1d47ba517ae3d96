"""A quartic oscillator on a short thermal contour."""

import csqlib


def action(coupling):
    return csqlib.Oscillator(0.25, 1.0, 1.0, potential={4: coupling}).thermal(2, 1.0)


def observe(q):
    return {"square": q[:, 0] ** 2}
