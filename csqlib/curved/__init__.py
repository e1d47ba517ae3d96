"""Interacting theories: the constrained flow on a curved manifold. docs/curved.md derives it.

In the order of the algorithm:

    weight      e^{iS/ħ} as e^{−W}, with its symmetry in `space`, and its `wells`
    gaussian    Hartree's Gaussian, which sets the scales
    manifold    the image of the real plane under a flow up Re W; a `point` on it, and its `frame`
    step        RATTLE with Metropolis' test, and the `solver` of its constraint
    chain       steps and measurements, whose weight needs the `phase` of a determinant
    pilot       chooses two manifolds, and has a `trial` find the `tuning` of a chain on each,
                by the `settings` and the `cost` of the work
    estimate    the reweighted mean of two manifolds; `correlator` lowers its variance
    guards      the reasons not to trust it

`tiles` lays numbers out for the vector registers. A *place* is a site of the lattice in space.
"""
