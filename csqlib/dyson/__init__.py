"""Dyson's equation on a large lattice: resummed, and with a sampled cluster's correction."""
