"""Three coupled sites between two damped ends."""

import numpy as np

import csqlib


def action(k):
    kernel = np.array([[1 + 1j, -1, 0], [-1, k + 0.5j, -1], [0, -1, 1 + 1j]])
    return csqlib.Action(kernel)


def observe(q):
    return {"two_point": q * q[:, :1], "ends": q[:, 0] * q[:, -1]}


def exact(k, hbar):
    return {"two_point": 1j * hbar * np.linalg.inv(action(k).kernel)[0]}
