"""A study as a whole: its results, limits, trends, macros and provenance."""
