"""A config as runs: its studies, their sweeps, and the name of each run."""
