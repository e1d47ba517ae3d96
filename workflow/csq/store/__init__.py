"""Results on disk: their names, their formats, and what made them."""
