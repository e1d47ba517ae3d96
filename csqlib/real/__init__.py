"""Real fields: the flow of the paper's Figure 1, and Euclidean, Hartree and classical ones."""
