"""The kinds of study. A new kind is one module, and one line in this table."""

from importlib import import_module

from csqlib.studies.base import Run

KINDS = {
    "propagator": "Propagator",
    "spectrum": "Spectrum",
    "paths": "Paths",
    "density": "Density",
    "constraint": "Constraint",
    "ergodicity": "Ergodicity",
    "wavefunction": "Wavefunction",
    "phi4": "Phi4",
    "field": "Field",
}


def kind(name: str) -> type[Run]:
    """The class of a kind's runs, from the module of the same name."""
    return getattr(import_module(f"{__name__}.{name}"), KINDS[name])
