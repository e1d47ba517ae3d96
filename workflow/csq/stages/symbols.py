"""What keys and observables are called in a figure."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

PART_NAMES = {"real": "Re", "imag": "Im"}
_MOST_TERMS = 12  # of a polynomial in the small print

_KEYS = {
    "a": "a",
    "a_x": "a_x",
    "beta": r"\beta",
    "components": "N",
    "coupling": r"\lambda",
    "dtau": r"\delta\tau",
    "epsilon": r"\epsilon",
    "hbar": r"\hbar",
    "mass": "m",
    "n_t": "N_t",
    "n_x": "N_x",
    "omega": r"\Omega",
    "q_final": "q_f",
    "q_initial": "q_i",
    "size": "L",
    "t_max": r"t_\mathrm{max}",
}
_PHRASES = {  # for swept words that would say nothing to a reader
    "reading = mean": r"Histograms of $q(t)$ averaged over $\tau$",
    "reading = snapshot": r"Histograms of Re$\,q(t)$ at a single $\tau$",
}


class _Symbol(NamedTuple):
    """In TeX, with @ for the field's letter and # for the power in a name such as moment_8.

    The arguments go into (), or else at the end.
    """

    tex: str
    x: str = "k"  # what the table's columns x and t hold
    t: str = "t"


_OBSERVABLES = {
    "acceptance": _Symbol(r"\mathrm{acceptance}"),
    "amplitude_#": _Symbol("A_{#}", "r"),
    "anisotropy_space": _Symbol(r"\Delta C", "x"),
    "best_gaussian": _Symbol(r"C_\mathrm{Gauss}"),
    "classical": _Symbol(r"\rho_\mathrm{cl}"),
    "commutator": _Symbol(r"\langle[@(), @(0)]\rangle"),
    "condensate": _Symbol(r"\langle|\bar @|\rangle"),
    "contact_space": _Symbol(r"\langle @\,\partial S/\partial @\rangle", "x"),
    "contact_time": _Symbol(r"\langle @\,\partial S/\partial @\rangle"),
    "damped_frequency": _Symbol(r"\omega_\gamma"),
    "damping": _Symbol(r"\gamma"),
    "decay_rate": _Symbol(r"\mu"),
    "density": _Symbol("P", "q"),
    "distance": _Symbol(r"\mathrm{TV}"),
    "energy": _Symbol("E"),
    "equal_time": _Symbol(r"\langle @@\rangle"),
    "equal_time_mixed": _Symbol(r"\langle\{@, \pi\}/2\rangle"),
    "equal_time_pi": _Symbol(r"\langle\pi\pi\rangle"),
    "euclidean": _Symbol(r"C_\mathrm{E}"),
    "field_squared": _Symbol(r"\langle @^2\rangle"),
    "force_space": _Symbol(r"\langle \partial S\,\partial S\rangle", "x"),
    "force_time": _Symbol(r"\langle \partial S\,\partial S\rangle"),
    "frequency": _Symbol(r"\omega"),
    "gap": _Symbol("E_1 - E_0"),
    "initial_density": _Symbol("P_0", "q"),
    "line_#": _Symbol(r"\omega_{#}", "r"),
    "mass_space": _Symbol("m_x"),
    "mass_time": _Symbol("m_t"),
    "mean": _Symbol(r"\langle @()\rangle"),
    "moment_#": _Symbol(r"\langle @^{#}()\rangle"),
    "psi": _Symbol(r"\psi", "q"),
    "sign": _Symbol(r"\mathrm{sign}\ |\langle u\rangle|/\langle|u|\rangle"),
    "spectrum_#": _Symbol(r"\langle @^{#}\rangle", r"\omega"),
    "square": _Symbol(r"\langle @^2()\rangle"),
    "staggered_space": _Symbol(r"\Sigma_t\,(-1)^t\,C", "x"),
    "summed_space": _Symbol(r"\Sigma_t\,C", "x"),
    "summed_time": _Symbol(r"\Sigma_x\,C"),
    "temperature": _Symbol(r"\Theta"),
    "thermal_mass": _Symbol(r"m_\mathrm{th}"),
    "two_point": _Symbol("C"),
    "unsolved": _Symbol(r"\mathrm{share\ of\ unsolved\ steps}"),
    "two_point_k": _Symbol(r"\tilde C", "k", "k_0"),
    "two_point_space": _Symbol("C", "x"),
    "two_point_time": _Symbol("C"),
    "work": _Symbol("W"),
}
_OF_A_MODEL = {"two_point": _Symbol("C", "x")}  # its other names may mean anything


def text(words: object) -> str:
    """A user's words, safe from being read as mathtext."""
    return str(words).replace("$", r"\$")


def in_pi(k: float) -> str:
    """A momentum in TeX, as a fraction of π if it is a simple one."""
    share = Fraction(k / math.pi).limit_denominator(64)
    if not math.isclose(share, k / math.pi, abs_tol=1e-9):
        return rf"{k / math.pi:.3g}\pi"
    top = {0: "0", 1: r"\pi", -1: r"-\pi"}.get(share.numerator, rf"{share.numerator}\pi")
    return top if share.denominator == 1 else f"{top}/{share.denominator}"


def parameter(name: str) -> str:
    """A user's name in TeX. It stays as it was typed, and is upright if it is a word."""
    return name if len(name) == 1 else r"\mathrm{" + name.replace("_", r"\_") + "}"


def _numeral(digits: str) -> str:
    value = float(digits)
    share = Fraction(value).limit_denominator(1000)
    if float(f"{value:.6g}") != value and math.isclose(share, value):
        return f"({share})"
    return re.sub(r"e\+?(-?)0*(\d+)", r"\\times10^{\1\2}", f"{value:.6g}")


def polynomial(spelt: str, field: str) -> str:
    """A polynomial in the spelling of `expressions.spelt`, typeset so that a line may break."""

    def typeset(token: re.Match[str]) -> str:
        if token[0][0].isdigit():
            return _numeral(token[0])
        if own := re.fullmatch(r"q|(?:q|x|phi)_?([1-9]\d*)", token[0]):
            return f"{field}_{{{own[1]}}}" if own[1] else field
        return r"\pi" if token[0] == "pi" else parameter(token[0])

    tex = re.sub(r"\*q\d*\^0(?![\d.])|\bq\d+\^0\*|\^1(?![\d.])", "", spelt)
    tex = re.sub(r"\bq\^0(?![\d.])", "1", tex)
    tex = re.sub(r"^-1\*", "-", tex)
    tex = re.sub(r"\^(\((?:[^()]|\([^()]*\))*\)|[\w.]+)", r"^{\1}", tex)
    tex = re.sub(r"\d[\d.]*(?:e[-+]\d+)?|\w+", typeset, tex)
    tex = re.sub(r"\*(?=\d)", r"{\\cdot}", tex).replace("*", r"\,")
    terms = re.split(r"(?<=[^(])(?=[-+](?![^{]*\}))", tex.replace(" ", ""))
    terms = terms if len(terms) <= _MOST_TERMS else [*terms[:_MOST_TERMS], r"+\ldots"]
    return " ".join(f"${term}$" for term in terms)


def _in_words(name: str) -> str:
    """end_to_end as "end to end"; n_0 keeps its mark."""
    return text(re.sub(r"(?<=[^\W\d_]{2})_(?=[^\W\d_]{2})", " ", name))


def has_symbol(key: str) -> bool:
    return key in _KEYS


def key(name: str, power: float = 1) -> str:
    raised = "" if power == 1 else f"^{{{power:g}}}"
    if name in _KEYS:
        return f"${_KEYS[name]}{raised}$"
    return f"{_in_words(name)}${raised}$" if raised else _in_words(name)


def point(label: str) -> str:
    """The label of a point of a sweep, for a reader: "β = 0.1667", and "shell sampler"."""
    label = re.sub(r"\d*\.\d{9,}(e[-+]?\d+)?", lambda n: f"{float(n[0]):.4g}", text(label))
    for setting, phrase in _PHRASES.items():
        label = label.replace(setting, phrase)
    label = re.sub(r"(?<=\d)\.0\b", "", label)
    label = re.sub(r"(?<== )-(?=\d)", "−", label)
    label = re.sub(r"\b(\w+) = (?!true|false|inf\b)([a-z]{2,})(?=, |$)", r"\2 \1", label)
    return re.sub(r"\b\w+(?= [=→] )", lambda name: key(name[0]), label)


@dataclass(frozen=True)
class Names:
    """The labels of one study's observables. A name without a symbol stays as text."""

    field: str = "q"
    of_a_model: bool = False
    own: Mapping[str, str] | None = None  # further symbols, as a kind declares them

    def _symbol(self, name: str) -> _Symbol | None:
        if self.of_a_model:
            return _OF_A_MODEL.get(name)
        if tex := (self.own or {}).get(name):
            found = _Symbol(tex, "x" if name.endswith("_x") else "k")
            return found._replace(tex=tex.replace("@", f"{{{self.field}}}"))
        stem = name.rstrip("0123456789")
        power = name.removeprefix(stem)
        if not (listed := _OBSERVABLES.get(f"{stem}#" if power else name)):
            return None
        return listed._replace(tex=listed.tex.replace("#", power).replace("@", f"{{{self.field}}}"))

    def letter(self, name: str, column: str) -> str:
        """In TeX: what the column t or x is for this observable."""
        return getattr(self._symbol(name), column, column)

    def label(self, name: str, part: str = "", **at: float | None) -> str:
        """Re C(t, k = 0), from ("two_point", "real", t=None, x=0)."""

        def argument(letter: str, value: float | None) -> str:
            if value is None:
                return letter
            return f"k={in_pi(value)}" if letter == "k" else f"{letter}={value:.4g}"

        arguments = ",\\ ".join(argument(self.letter(name, c), value) for c, value in at.items())
        if symbol := self._symbol(name):
            before, _, after = symbol.tex.partition("()")
            words = f"${before}({arguments}){after}$" if at else f"${before}{after}$"
        elif any(value is not None for value in at.values()):
            words = f"{_in_words(name)} $({arguments})$"
        else:
            words = _in_words(name)
        return f"{PART_NAMES[part]} {words}" if part else words
