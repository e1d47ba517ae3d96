"""Results of format 1. Nothing else in csqlib knows that format."""
