"""An oscillator whose frequency rises from 1 to 2, from one ground state to the other (m = 1)."""

import numpy as np

import csqlib


def times(a, t_max):
    return np.linspace(0, t_max, round(t_max / a) + 1)


def action(a, rate, t_max):
    """S = ½ qᵀK q. For an interaction, pass potential={4: 0.1} and weights=w too."""
    t = times(a, t_max)
    omega = 1.5 + 0.5 * np.tanh(rate * (t - t_max / 2))
    w = a * np.r_[0.5, np.ones(t.size - 2), 0.5]  # half the links that meet at each site
    D = np.diff(np.eye(t.size), axis=0)  # q_{j+1} − q_j on each link
    K = D.T @ D / a - np.diag(w * omega**2) + 0j
    K[[0, -1], [0, -1]] += 1j * omega[[0, -1]]  # exp(−Ωq²/2ħ) at both ends
    return csqlib.Action(K, cell=a)


def observe(q):
    """q has a row for each configuration, and is complex: use no abs or conj."""
    return {"two_point": q * q[:, :1], "end_to_end": q[:, -1] * q[:, 0]}


def axes(a, t_max):
    """Optional. Runs are matched by t and x, so an extrapolation of a curve needs them."""
    return {"two_point": {"t": times(a, t_max)}}


def exact(a, rate, t_max, hbar):
    """Optional: the lattice's own values, for a verdict. Here they are iħK⁻¹."""
    green = 1j * hbar * np.linalg.inv(action(a, rate, t_max).kernel)
    return {"two_point": green[0], "end_to_end": green[0, -1]}
