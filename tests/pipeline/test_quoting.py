"""Macros, short tables and figures say what the table says, and withhold what is unusable."""

import csv
import io
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

import csq
from csq.report import figure, headlines, latex, macros, page, printed_table, verdict_text
from csq.report.results import Result, extrapolate
from csq.stages import plotting
from csq.store import code, tables
from csq.studies import config
from csq.studies.study import label
from csqlib import Estimate
from csqlib.analysis import limit_budget
from csqlib.analysis.guards import doubted
from csqlib.records.checks import Check
from csqlib.records.curves import Curve, Curves
from csqlib.statistics.jackknife import plus_minus
from tests.simulate import make, simulate

PASS = Check("gap", "pass", 0, 1, "", observables=["gap"])
NOISY = Check("two_point", "inconclusive", 0, 1, "", observables=["two_point"])
FAILED = replace(NOISY, verdict="fail")
(TRIPPED,) = doubted([], [Check("sign", "inconclusive", 0.1, 0.15, "")])
WORDS = [
    "λ",
    "φ⁴ + g₁ℓ",
    "µ",
    "Ångström ç ő ệ ǖ",
    "温度",
    "x̂\x07",
    "*[1]",
    "٣",
    "1e",
    "a\n\nb",
    "ħ½",
]


def number(name, value, error, **columns):
    return Curve(name, Estimate(np.array(value), np.array(error), 64, 0.0), **columns)


def quoted(curves, checks=(PASS,), run=None):
    """The macros by name, and the row of the short table."""
    run = run or make("anharmonic", t_max=1, potential="q^4 + 2*q")
    named = {words.strip(): body for words, body in macros.of_run("", run, curves, checks)}
    return named, headlines.short_row(run, curves, checks)


def printed(curves, checks=(PASS,), points=({},)):
    """The LaTeX table of a study whose points all have these curves."""
    run = make("anharmonic", t_max=1, potential="q^4 + 2*q")
    return printed_table.as_latex([Result("", run, point, curves, checks) for point in points])


def mass_with(volume, flag="resummed"):
    """A thermal mass with a budget of two terms, and with every rival."""
    return [
        number("thermal_mass", 1.6508, 0.0058, exact=1.658, reference=1.71),
        number("frequency", 1.6508, 0.0058),
        Curve.plain("resummed_thermal_mass", 1.666),
        number("classical_thermal_mass", 1.9, 0.5, flag="unresolved"),
        Curve.plain("budget_thermal_mass", 0.03, state="time_step", flag="exact"),
        Curve.plain("budget_thermal_mass", volume, state="volume", flag=flag),
    ]


def limit_of(**study):
    (limit,) = config.load([], {"studies": {"s": study | {"extrapolate": "a"}}}).studies["s"].limits
    return limit


def gaps(*coarsest, flag=""):
    """The limit of gaps on a straight line, whose coarsest run has these checks and this flag."""
    spacings = [0.2, 0.1, 0.05]
    limit = limit_of(kind="spectrum", t_max=40, sweep={"a": spacings})
    runs = [(Curves([number("gap", 1.5 + a**2, 1e-3)]), [PASS]) for a in spacings]
    runs[0][0][0].flag = flag
    runs[0][1].extend(coarsest)
    return quoted(*extrapolate(limit, runs), limit.points[0].run)


@pytest.mark.parametrize("name", ["mean", "mean_n"])
def test_a_real_quantity_keeps_its_sign_and_its_own_error(name):
    named, _ = quoted([number(name, -0.4353 + 0.03j, 0.0062 + 0.0042j, exact=-0.43 + 0.001j)])
    assert named[name] == r"\ensuremath{-0.4353(62)}"
    assert named[f"{name}  exact"] == r"\ensuremath{-0.43}"


def test_a_complex_quantity_gives_both_parts():
    curve = number("two_point", -0.31 - 0.002j, 0.021 + 0.013j, exact=-0.3 + 0.01j)
    curves = [curve, number("mean", -0.4353 + 0.03j, 0.0062 + 0.0042j)]
    named, row = quoted(curves)
    assert named["two_point"] == r"\ensuremath{-0.310(21) - 0.002(13)i}"
    assert named["two_point  exact"] == r"\ensuremath{-0.3 + 0.01i}"
    assert "$-0.310(21) - 0.002(13)i$" in printed(curves) and "$-0.4353(62)$" in printed(curves)
    assert "\n-0.310(21) - 0.002(13)i,-0.300 + 0.0100i,-0.4353(62)," in headlines.as_csv([row])


def test_a_free_theory_shows_no_round_off():
    keys = {"coupling": 0, "omega": 1.3, "t_max": 6, "a": 0.5, "links": "improved", "samples": 1024}
    curves, checks = simulate("anharmonic", **keys)
    named, row = quoted(curves, list(checks.values()), make("anharmonic", **keys))
    assert (row["frequency"], row["damping"], row["flags"]) == ("1.3", "0", "")
    assert {cell for name, cell in row.items() if name.startswith("budget")} == {"0"}
    assert named["frequency"] == r"\ensuremath{1.3}"
    assert named["damping"] == named["damping  exact"] == r"\ensuremath{0}"
    assert {check.verdict for check in checks.values()} == {"pass"}
    assert checks["mixing"].guard and checks["sign"].guard and not checks["two_point"].guard


def test_round_off_is_judged_by_a_numbers_own_size():
    assert plus_minus(1.29999999999999849, 2.5e-16) == "1.3"
    assert quoted([number("gap", 1.234e-30, 1.2e-32)])[1]["gap"] == "1.234(12)e-30"
    C = number("two_point", [0.5, 0.4], [1e-16, 1e-16], t=np.arange(2))
    assert quoted([C, number("mean", 3e-17 + 0j, 1e-17 + 0j)])[1]["mean"] == "0"


@pytest.mark.parametrize(
    ("flag", "check", "why"),
    [
        ("", NOISY, ""),
        ("embedded", PASS, ""),
        ("unresolved", PASS, "unresolved"),
        ("aliased unresolved", PASS, "aliased unresolved"),
        ("poor fit", PASS, "poor fit"),
        ("embedded", FAILED, "failed check"),
        ("", TRIPPED, "tripped guard"),
    ],
)
def test_an_unusable_number_reaches_no_paper(flag, check, why):
    named, row = quoted([number("gap", 1.5, 0.012, flag=flag)], [PASS, check])
    table = printed([number("gap", 1.5, 0.012, flag=flag)], [PASS, check])
    assert "1.500(12)" in headlines.as_csv([row]) and why in row["flags"]
    if why:
        assert named["gap"] == rf"\mbox{{\bfseries[unusable: {why}]}}"
        assert named["gap"] in table and "1.5" not in table
    else:
        assert "1.500(12)" in named["gap"] and "1.500(12)" in table and row["verdict"] == "pass"


def test_a_limit_inherits_what_condemns_its_runs_and_no_other_doubt():
    assert gaps(flag="unresolved")[0]["gap"] == latex.unusable("unresolved")
    for check in FAILED, TRIPPED:
        named, row = gaps(check)
        assert "unusable" in named["gap"] and row["verdict"] == "inconclusive"
    named, row = gaps(NOISY)
    assert (named["fit_gap verdict"], row["verdict"]) == ("pass", "pass")
    named, row = gaps(replace(PASS, verdict="inconclusive"))
    assert row["verdict"] == "inconclusive" and "1.500" in named["gap"]


def test_three_runs_at_two_spacings_earn_no_pass():
    sweep = {"together": {"a": [0.2, 0.1, 0.1], "seed": [1, 2, 3]}}
    limit = limit_of(kind="spectrum", t_max=40, sweep=sweep)
    runs = [(Curves([number("gap", 1.5 + p.run.a**2, 1e-3)]), [PASS]) for p in limit.points]
    (gap,), (check,) = extrapolate(limit, runs)
    assert check.verdict == "inconclusive" and "add a third" in check.detail and not gap.flag


def test_the_limit_of_a_gap_passes_although_the_moments_extrapolate_poorly():
    keys = {"omega": 1.5, "t_max": 40, "powers": [2, 3], "samples": 40000}
    limit = limit_of(kind="spectrum", **keys, sweep={"a": [0.2, 0.1, 0.05]})
    runs = [simulate("spectrum", **point.run.model_dump()) for point in limit.points]
    curves, checks = extrapolate(limit, [(found, judged.values()) for found, judged in runs])
    named, row = quoted(curves, checks, limit.points[0].run)
    assert named["fit_moment_2 verdict"] == "inconclusive" and runs[0][1]["thermalization"].guard
    assert row["verdict"] == "pass" and row["gap"] in named["gap"]


def test_a_figure_says_on_its_face_what_is_unusable(tmp_path):
    points = [{"beta": beta} for beta in "123"]
    flags = "unresolved", "embedded", ""
    runs = [(p, [number("damping", 0.1, 0.1, flag=f)]) for p, f in zip(points, flags, strict=True)]
    judged = zip(points, [PASS, NOISY, TRIPPED], strict=True)
    tables.write_table(tmp_path / "t.csv", runs)
    tables.write_checks(tmp_path / "c.csv", "s", [("", label(p), [c]) for p, c in judged])
    rows = dict(zip(map(label, points), tables.read_table(tmp_path / "t.csv", points), strict=True))
    checks = tables.read_checks(tmp_path / "c.csv")
    assert not figure.warning({"beta = 2": rows["beta = 2"]}, checks)
    warning = figure.warning(rows, checks)
    assert warning == (
        r"Unusable: damping (unresolved) at $\beta$ = 1; "
        r"all numbers (tripped guard sign) at $\beta$ = 3."
    )
    panel = plotting.Panel("", 0.3, lambda area: area.add_subplot().plot([0, 1], label="flow"))
    with page.styled("column"):
        drawn = page.compose([panel], small_print=False, warning=warning)
    (text,) = drawn.texts
    assert text.get_text().replace("\n", " ") == warning
    legend = drawn.legends[0].get_window_extent()
    assert drawn.axes[0].get_tightbbox().y1 < legend.y0 < legend.y1 < text.get_window_extent().y0


def test_any_words_become_plain_latex():
    assert latex.text("λ µ é 温 g₁") == (
        r"\ensuremath{\lambda} \ensuremath{\mu} \'{e} [U+6E29] g\textsubscript{1}"
    )
    assert all(printed([], points=[{words: words}]).isascii() for words in WORDS)
    table = printed([number("gap", 1.5e-7, 2e-8)], points=[{"a_b": "50% & $x^2$"}])
    assert r"50\%{} \&{} \${}x\textasciicircum{}2\${} & $1.50(20)\times10^{-7}$ \\" in table


def test_the_table_has_each_number_once_with_both_errors_and_its_rivals():
    table = printed(mass_with(0.04), points=[{"beta": "2.0"}])
    assert r"$\beta$ & $m_\mathrm{th}$ & exact & resummed & Hartree \\" in table
    assert r"$2$ & $1.651(6)(50)$ & $1.658$ & $1.666$ & $1.710$ \\" in table
    assert table.count("1.651") == 1 and "lower bound" not in table
    row = quoted(mass_with(0.04))[1]
    assert (row["thermal_mass systematic"], row["thermal_mass classical"]) == ("0.05", "unresolved")
    run = make("anharmonic", t_max=1)
    assert headlines.in_a_line(run, mass_with(0.04), [PASS]) == "thermal mass = 1.651(50)"


@pytest.mark.parametrize(
    ("volume", "flag", "total"), [(np.nan, "unknown", 30), (0.04, "lower bound", 50)]
)
def test_an_uncertain_term_marks_the_total(volume, flag, total):
    assert f"$1.651(6)({total})$$^{{*}}$" in printed(mass_with(volume, flag))
    assert quoted(mass_with(volume, flag))[1]["thermal_mass systematic"].startswith("at least")


def test_the_true_gap_is_not_taken_for_hartrees():
    gap, line = number("gap", 1.5, 0.1, reference=1.4), number("frequency", 1.5, 0.1, reference=1.6)
    assert quoted([gap, line])[1]["gap Hartree"] == "1.60"


def test_a_rival_has_the_digits_that_our_error_can_tell():
    row = quoted([number("gap", 2.506433, 3.7e-5, exact=2.5065566)])[1]
    assert (row["gap"], row["gap exact"]) == ("2.506433(37)", "2.506557")


def test_a_result_does_not_overwrite_a_swept_parameter_of_its_name():
    row = headlines.beside({"gap": "2"}, quoted([number("gap", 1.5, 0.012)])[1])
    assert (row["gap"], row["gap result"]) == ("2", "1.500(12)")


def test_a_headline_names_its_method_and_calls_no_statistical_error_the_total():
    curves = [number("frequency", 2.0692, 0.0057, flag="classical")]
    said = headlines.in_a_line(make("anharmonic", t_max=1), curves, [PASS])
    assert said == "frequency = 2.0692(57), or a larger error (classical)"


def test_the_table_says_how_the_gap_and_the_classical_values_were_fitted():
    fits = [number(name, 1.5, 0.1) for name in ("gap", "frequency", "classical_frequency")]
    assert "other lines" in printed(fits) and plotting.CLASSICAL_FIT in printed(fits)
    assert "footnotesize" not in printed(fits[1:2])


def test_a_limit_has_its_occupations_errors_in_shares_of_n_and_a_half():
    def curves(n):
        return Curves([number("occupation", [n], [0.006], t=np.zeros(1))])

    finest = Curves([Curve.plain("budget_occupation", 0.0, state="statistics")])
    found = limit_budget.rows(finest, curves(0.1), curves(0.13), left={})
    assert [row.value for row in found] == pytest.approx([0.01, 0.05])


def test_a_limits_budget_leaves_out_its_poor_fits_whatever_its_source():
    def curves(values):
        flags = ["embedded", "poor fit"]
        return Curves([number("two_point", values, [0.01, 0.3], t=np.arange(2), flag=flags)])

    finest = Curves([Curve.plain("budget", 0.0, state="statistics")])
    found = limit_budget.rows(finest, curves([1.0, 0.5]), curves([1.02, 0.9]), left={})
    assert [row.value for row in found] == pytest.approx([0.01, 0.02])


def test_each_phrase_that_calls_for_action_is_still_said_somewhere():
    others = [path for path in code.source().values() if path.name != "verdict_text.py"]
    source = "".join(path.read_text(encoding="utf-8") for path in others)
    for phrase in verdict_text.CALLS_FOR_ACTION.pattern.split("|"):
        assert phrase.removesuffix("$") in source


def test_a_run_ends_with_what_calls_for_action(tmp_path):
    cheaper = "this run cannot be told from the resummed answer, which is cheaper"
    noted = PASS.with_notes("volume 6.9e-13", cheaper)
    checks = doubted([noted], [Check("sign", "inconclusive", 0.1, 0.15, "too small")])
    tables.write_checks(tmp_path / "c.csv", "s", [("r", "g = 1", checks), ("r", "g = 2", [noted])])
    rows, lines = verdict_text.read_checks(tmp_path / "c.csv"), {"s": "gap = 1.5(1)"}
    assert verdict_text.last_words(rows, lines).splitlines()[1:] == [
        "s      1     2             0     gap = 1.5(1)",
        "inconclusive: s (g = 1), sign: too small",
        f"note: s: {cheaper}",
    ]
    assert all(words in verdict_text.summary(rows, lines) for words in ("6.9e-13", "in doubt"))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdfTeX")
def test_pdftex_takes_the_table_and_the_marks(tmp_path):
    every = ["".join(map(chr, range(start, start + 16))) for start in range(0, 0x2300, 16)]
    body = (
        printed([], points=[{"λ": words} for words in WORDS])
        + "\n\n"
        + "\n\n".join(map(latex.text, every))
    )
    body += rf"{latex.unusable('poor fit')} $x = {latex.unusable('poor fit')}$"
    typeset(tmp_path, body)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdfTeX")
@pytest.mark.parametrize("check", [PASS, TRIPPED])
def test_a_wide_table_is_split_to_fit_the_page(tmp_path, check):
    point = {"beta": "0.166666666666667", "coupling": "0.25", "potential": "phi^4 - phi^2"}
    table = printed(mass_with(0.04), [check], [point])
    assert table.count("begin{tabular}") > 1 and "Overfull" not in typeset(tmp_path, table)


def typeset(folder, body):
    text = rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    (folder / "a.tex").write_text(text, encoding="ascii")
    command = "pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-draftmode", "a.tex"
    done = subprocess.run(command, cwd=folder, capture_output=True, check=False)
    assert done.returncode == 0, done.stdout[-600:]
    return done.stdout.decode("latin-1")


@pytest.mark.parametrize("words", ["-1*q^1", "=1+1", "+x", "@x", "'x", " =x", "\tx", "＝x", "-"])
def test_no_cell_is_a_formula_and_each_reads_back(tmp_path, words):
    point = {words: words, "g": "-2.5e-07"}
    table, checks = tmp_path / "tables" / "s.csv", tmp_path / "c.csv"
    table.parent.mkdir()
    tables.write_table(table, [(point, [number(words, -1.5, 0.1, state=words)])])
    tables.write_checks(
        checks, words, [("", words, [Check(words, "pass", -1, 1, words, note=words)])]
    )
    for text in table.read_text("utf-8"), checks.read_text("utf-8"), headlines.as_csv([point]):
        cells = {cell for line in csv.reader(io.StringIO(text)) for cell in line}
        assert f"'{words}" in cells and words not in cells and "'-2.5e-07" not in cells
    assert tables.read_table(table, [point])[0].of(words, words).value == [-1.5]
    loaded = csq.load(tmp_path, "s").iloc[0]
    assert [loaded[name] for name in (words, "g", "state")] == [words, -2.5e-7, words]
    (row,) = verdict_text.read_checks(checks)
    assert {row[name] for name in ("study", "check", "detail", "point", "note")} == {words}
