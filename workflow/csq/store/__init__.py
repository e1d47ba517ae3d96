"""Curves, checks and rows, and their files."""
