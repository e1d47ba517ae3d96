"""Flows of real fields: the original one of the paper's Figure 1, and a Euclidean one."""
