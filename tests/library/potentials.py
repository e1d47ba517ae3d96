"""Polynomials for both sides: `csqlib.exact` takes NumPy's, and all else a `SitePolynomial`."""

from numpy.polynomial import Polynomial

from csqlib.polynomials.terms import polynomial
from csqlib.thermal import hartree


def dense(terms):
    """NumPy's polynomial with these terms."""
    return Polynomial([terms.get(power, 0) for power in range(max(terms, default=0) + 1)])


def on_a_site(f, components=1):
    """NumPy's polynomial as an O(N) symmetric one. One in named components stays as it is."""
    if not isinstance(f, Polynomial):
        return f
    return polynomial(dict(enumerate(f.coef)), components).trim()


def exact_masses(field, quench, beta):
    """The masses of improved links, as `csqlib.exact` takes them."""
    masses = hartree.link_masses(field, on_a_site(quench, field.components), beta)
    return tuple(M if field.distinct > 1 else M.item() for M in masses)
