"""From a chain to numbers with errors: blocks, the jackknife and fits."""
