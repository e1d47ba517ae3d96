"""A large lattice from a small cluster, which the curved flow samples in the bath of the rest."""
