"""One site. The chains in set-aside/1 are from when K was 1."""

import csqlib

K = 2


def action():
    return csqlib.Action([[1j * K]])


def observe(q):
    return {"square": q**2}


def exact():
    return {"square": 1 / K}
