"""A field's Hamiltonian, its links and counterterms, and its Gaussian states."""
