"""The real flow of the paper's Figure 1."""
