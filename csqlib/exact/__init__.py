"""Exact answers. They share nothing with the sampling side but the arithmetic of polynomials."""

from csqlib.exact.fields import field_propagator
from csqlib.exact.moments import gaussian_moment, shell_factor
from csqlib.exact.oscillator import Oscillator

__all__ = ["Oscillator", "field_propagator", "gaussian_moment", "shell_factor"]
