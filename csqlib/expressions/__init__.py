"""Numbers and polynomials as people type them, such as 1/8 and 0.3*sin(w*t)*q^2."""

from csqlib.expressions.evaluation import number, spelt, terms, written

__all__ = ["number", "spelt", "terms", "written"]
