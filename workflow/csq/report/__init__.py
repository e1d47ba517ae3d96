"""Verdicts, plots, macros and provenance."""
