"""The curved flow applied to a `Problem`: to its whole lattice, or to a cluster in its bath."""
