"""Figures fit a page, overlay their runs, and are labelled with symbols."""

import io
import re

import matplotlib.text
import numpy as np
import pytest
import yaml
from matplotlib.figure import Figure

from csq.inputs.text import ConfigError
from csq.report import figure, page, rearranging, trends
from csq.report.results import extrapolate
from csq.stages import plotting, symbols
from csq.store import tables
from csq.store.files import FileProblem
from csq.store.layout import WORKFLOW
from csq.studies import config
from csqlib import Estimate
from csqlib.records.curves import Curve
from tests.simulate import simulate

RAMP = f"kind: custom, model: '{WORKFLOW}/config/ramp.py', parameters: {{rate: 1, t_max: 2}}"


@pytest.fixture
def drawn(tmp_path):
    def drawn(keys, style="paper", small_print=True):
        given = yaml.load(f"{{chains: 1, samples: 2048, {keys}}}", yaml.BaseLoader)
        study = config.load([], {"studies": {"s": given}}).studies["s"]
        found = {id(p): simulate(study.kind, **p.run.model_dump()) for p in study.points}
        results = [(point.swept, found[id(point)][0]) for point in study.points]
        for limit in study.limits:
            runs = [(found[id(point)][0], []) for point in limit.points]
            results.append((limit.swept, extrapolate(limit, runs)[0]))
        tables.write_table(tmp_path / "s.csv", results)
        with page.styled(style):
            panels = figure.panels(study, figure.read(study, tmp_path / "s.csv"))
            return page.compose(panels, study.panels, small_print)

    return drawn


def words(drawn):
    """All the text of a figure."""
    return [text.get_text().replace("\n", " ") for text in drawn.findobj(matplotlib.text.Text)]


@pytest.mark.filterwarnings("ignore:.* deprecated - use")  # pyparsing's, under matplotlib 3.10.0
@pytest.mark.filterwarnings("error::UserWarning")  # such as a layout that has collapsed
@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ("kind: propagator, n_t: 16, sweep: {omega: {linear: [1, 3, 20]}}", "7 of 20 runs"),
        ("kind: propagator, n_t: 16, sweep: {boundary: [periodic, vacuum]}", "vacuum boundary"),
        ("kind: paths, n_t: 64, sweep: {seed: [1, 2, 3, 4, 5]}", "3 of 5 runs"),
        ("kind: paths, n_t: 64, levels: [0, 1, 2, 3, 4]", "3 of 5 levels"),
        ("kind: spectrum, n_t: 64, powers: [1, 3], sweep: {omega: [2, 3]}", "$E_1 - E_0$"),
        ("kind: field, n_t: 8, n_x: 8, sweep: {sampler: [shell, trajectory]}", "$m_t$"),
        (
            RAMP + ", sweep: {a: [1/4, 1/8], seed: [1, 2, 3]}, extrapolate: a",
            "limits or trends are left out",
        ),
    ],
)
def test_any_study_is_readable_on_one_page(drawn, keys, says):
    found = drawn(keys)
    width, height = found.get_size_inches()
    assert width == 7 and height <= 1.3 * width
    frames = [ax for ax in found.axes if ax.get_ylabel() != r"$\Delta/\sigma$"]
    assert min(ax.bbox.height for ax in frames) > 0.8 * found.dpi
    assert any(says in text for text in words(found))
    assert not [text for text in words(found) if "_" in re.sub(r"\$.*?\$", "", text)]


def test_a_sweep_is_one_frame_with_a_colour_for_each_run_in_any_style(drawn):
    found = drawn(RAMP + ", sweep: {a: [1/4, 1/6, 1/8]}", "slides")
    (frame,) = (ax for ax in found.axes if ax.get_ylabel() == "Re $C(t)$")
    runs = {bars.get_label(): bars.lines[0] for bars in frame.containers}
    assert {label: len(line.get_xdata()) for label, line in runs.items()} == {
        "$a$ = 0.25": 9,
        "$a$ = 0.1667": 13,
        "$a$ = 0.125": 17,
    }
    assert len({line.get_color() for line in runs.values()}) == 3
    assert found.get_size_inches()[0] == 8 and "end to end" in words(found)


def test_a_limit_lies_on_a_smooth_continuum(drawn):
    keys = "kind: propagator, boundary: thermal, beta: 1, omega: 2, t_max: 2"
    found = drawn(keys + ", sweep: {a: [1/4, 1/6, 1/8]}, extrapolate: a")
    (frame,) = (ax for ax in found.axes if ax.get_ylabel() == "$C(t)$")
    t, real = next(line for line in frame.lines if line.get_label() == "continuum").get_data()
    assert len(t) > 100 and real == pytest.approx(np.cos(2 * t) / 4 / np.tanh(1), abs=1e-4)
    assert {"$a$ → 0", "$a^{2}$"} <= set(words(found))


def test_chosen_panels_stand_in_one_column_with_their_strips_and_notes(drawn):
    keys = "kind: field, n_t: 8, n_x: 8"
    found = drawn(keys + ", panels: [D, a]", "column")
    frames = [ax for ax in found.axes if ax.get_title("left")]
    frames.sort(key=lambda ax: -ax.bbox.y0)
    labels = [(ax.get_title("left"), ax.get_ylabel()) for ax in frames]
    assert labels == [("(a)", "$C(0,x)$"), ("(b)", "$k_0$")] and len(found.axes) == 3
    assert found.get_size_inches()[0] == 3.4 and min(ax.bbox.width for ax in frames) > 2 * found.dpi
    assert any("the band is" in text for text in words(found))
    assert not any("the band is" in text for text in words(drawn(keys + ", panels: a")))
    with pytest.raises(FileProblem, match="no panel k; it has a to f, or by name two_point_k, con"):
        drawn(keys + ", panels: [k]")


def test_a_panel_has_a_name_and_a_sweeps_trend_comes_first(drawn):
    keys = "kind: field, n_t: 8, n_x: 8, sweep: {mass: [1, 1.5]}"
    found = drawn(keys, "column")
    first = max(found.axes, key=lambda ax: ax.bbox.y0)
    assert first.get_xlabel() == "$m$" and "summed_space" in found.get_supxlabel()
    found = drawn(keys + ", panels: [summed_space, Mass_Time]")
    labels = {ax.get_title("left"): ax.get_ylabel() for ax in found.axes if ax.get_title("left")}
    assert labels == {"(a)": r"Im $\Sigma_t\,C(t,x)$", "(b)": "$m_t$"}
    assert rearranging.numbered(["C", "c_2", "C"]) == ["c", "c_2", "c_3"]


def test_a_trend_has_its_total_error_or_a_lower_bound_of_it(tmp_path):
    given = {"kind": "anharmonic", "method": "hartree", "t_max": 1, "sweep": {"beta": [2, 1]}}
    study = config.load([], {"studies": {"s": given}}).studies["s"]
    gap = Curve("gap", Estimate(np.array(1.0), np.array(0.03), 64, 0.0))
    step = Curve.plain("budget_gap", 0.04, state="time_step")
    windows = [
        Curve.plain("budget_gap", size, state="window", flag=flag)
        for size, flag in ((0.12, "resummed"), (np.nan, "unknown"))
    ]
    runs = [(p.swept, [gap, step, one]) for p, one in zip(study.points, windows, strict=True)]
    tables.write_table(tmp_path / "s.csv", runs)
    rows = figure.read(study, tmp_path / "s.csv")
    runs = [plotting.Swept(name, study.points[0].run, table) for name, table in rows.items()]
    found = page.compose(trends.across(study, runs, symbols.Names(), "gap".__eq__))
    bars = {line.get_label(): line.get_xydata() for line in found.axes[0].lines}
    np.testing.assert_allclose(bars["total error"], [[2, 0.87], [2, 1.13]])
    np.testing.assert_allclose(bars["total error, at least"], [[1, 0.95], [1, 1.05]])
    assert "lower bound" in " ".join(words(found))


def test_the_small_print_has_the_potential_and_its_coupling(drawn):
    keys = "kind: anharmonic, method: hartree, t_max: 0.4, coupling: 3, potential: q^4/24 - q"
    said = " ".join(words(drawn(keys + ", drive: my_f*t*q^2, parameters: {my_f: 0.1}")))
    assert r"$u$ = $(1/24)\,q^{4}$ $-q$." in said and r"$\lambda = 3$" in said
    assert r"drive $\mathrm{my\_f}\,t\,q^{2}$" in said and r"$\mathrm{my\_f} = 0.1$" in said


@pytest.mark.parametrize(
    ("spelt", "typeset"),
    [
        ("freq^0.5*q^4", r"$\mathrm{freq}^{0.5}\,q^{4}$"),
        ("2*3^g*q^4", r"$2{\cdot}3^{g}\,q^{4}$"),
        ("x0*q^4", r"$\mathrm{x0}\,q^{4}$"),
    ],
)
def test_a_typeset_potential_is_the_same_potential(spelt, typeset):
    assert symbols.polynomial(spelt, "q") == typeset


def test_a_key_gives_its_symbol_up_to_a_parameter(drawn):
    keys = "kind: anharmonic, method: hartree, t_max: 0.4, potential: m*q^4, parameters: {m: 2}"
    said = " ".join(words(drawn(keys)))
    assert "$m = 2$" in said and r"$\mathrm{mass} = 1$" in said and "$m = 1$" not in said


def test_a_trend_has_its_rivals_without_hartrees_and_a_mean_has_its_total_error(tmp_path):
    given = {"kind": "anharmonic", "method": "hartree", "t_max": 1, "sweep": {"beta": [1, 2]}}
    study = config.load([], {"studies": {"s": given}}).studies["s"]
    found = Estimate(np.array(2.0), np.array(0.03), 64, 0.0)
    curves = [Curve("mean", found), Curve("damping", found), Curve.plain("resummed_damping", 1.0)]
    curves += [Curve.plain("budget_mean", 0.02, state=s) for s in ("statistics", "time_step")]
    tables.write_table(tmp_path / "s.csv", [(point.swept, curves) for point in study.points])
    rows = figure.read(study, tmp_path / "s.csv")
    runs = [plotting.Swept(name, study.points[0].run, table) for name, table in rows.items()]

    def lines(name):
        (ax,) = page.compose(trends.across(study, runs, symbols.Names(), name.__eq__)).axes
        return {line.get_label(): line.get_ydata() for line in ax.lines}

    np.testing.assert_allclose(lines("mean")["total error"], [1.95, 2.05])
    np.testing.assert_allclose(lines("damping")["resummed"], [1, 1])


def test_a_panel_quotes_both_errors_and_keeps_only_its_own_budget(drawn):
    keys = "kind: thermal_field, n_x: 2, a_x: 1, a: 0.2, t_max: 0.8, potential: phi^4/2"
    said = " ".join(words(drawn(keys + ", chains: 2, panels: [frequency]")))
    assert re.search(r"\{th\} = [\d.]+\(\d+\)\([1-9]\d*\)\$", said)
    assert "Systematic errors of $m" in said and "Error budget of $C$" not in said


def test_the_small_print_can_be_left_to_a_caption(drawn):
    keys = "kind: propagator, n_t: 16"
    assert "Strips" in drawn(keys).get_supxlabel()
    assert not drawn(keys, small_print=False).get_supxlabel()
    given = {"small_print": "false", "studies": {"s": {"kind": "paths"}}}
    assert not config.load([], config.load([], given).resolved()).small_print


def test_a_style_file_becomes_its_settings_and_a_bad_one_is_refused(tmp_path):
    (tmp_path / "study.yaml").write_text("style: mine.mplstyle\nstudies: {s: {kind: paths}}")

    def loaded(text):
        (tmp_path / "mine.mplstyle").write_text(text)
        return config.load([tmp_path / "study.yaml"])

    found = loaded('# mine\nfont.size: 12 # large\ntext.color: "#123456"\n')
    assert found.style == {"font.size": "12", "text.color": "#123456"}
    assert config.load([], found.resolved()).style == found.style
    with page.styled(found.style):
        assert matplotlib.rcParams["font.size"] == 12 and matplotlib.rcParams["xtick.top"]
    for text, says in ("font.sise: 9", "no setting 'font.sise'"), ("font.size 9", "line 1 of"):
        with pytest.raises(ConfigError, match=says):
            loaded(text)
    with pytest.raises(ConfigError, match=r"line 1 of .* # starts a comment"):
        loaded("axes.prop_cycle: cycler('color', ['#d62728'])")
    (tmp_path / "mine.mplstyle").unlink()
    with pytest.raises(ConfigError, match="there is no file"):
        config.load([tmp_path / "study.yaml"])


def test_a_rivals_unresolved_damping_is_left_out_and_raises_no_warning(tmp_path):
    given = {"kind": "anharmonic", "method": "hartree", "t_max": 1, "sweep": {"beta": [1, 2]}}
    study = config.load([], {"studies": {"s": given}}).studies["s"]

    def rows_with(own_flag):
        rate = Estimate(np.array(0.3), np.array(0.01), 64, 0.0)
        ours = Curve("damping", rate, reference=0.0, flag=own_flag)
        rivals = [Curve.plain("resummed_damping", 0.1, flag=flag) for flag in ("", "unresolved")]
        runs = [(p.swept, [ours, rival]) for p, rival in zip(study.points, rivals, strict=True)]
        tables.write_table(tmp_path / "s.csv", runs)
        return figure.read(study, tmp_path / "s.csv")

    assert figure.warning(rows_with("unresolved"), {}) == "Unusable: damping (unresolved)."
    rows = rows_with("")
    assert not figure.warning(rows, {})
    runs = [plotting.Swept(name, study.points[0].run, table) for name, table in rows.items()]
    (frame,) = page.compose(trends.across(study, runs, symbols.Names(), bool)).axes
    (rival,) = (line for line in frame.lines if line.get_label() == "resummed")
    np.testing.assert_array_equal(rival.get_ydata(), [0.1, np.nan])


def test_a_continuum_at_too_few_points_is_not_joined_up():
    ax, t = Figure().subplots(), np.arange(9.0)
    plotting.smooth(ax, t, np.cos(2 * t))
    assert ax.lines[0].get_linestyle() == "None" and list(ax.lines[0].get_xdata()) == list(t)


def test_shipped_names_are_symbols_and_a_users_stay_text():
    field, model = symbols.Names(r"\varphi"), symbols.Names(of_a_model=True)
    assert field.label("two_point", "real", t=None, x=0.5) == r"Re $C(t,\ k=0.159\pi)$"
    assert field.label("two_point", x=0.75 * np.pi) == r"$C(k=3\pi/4)$"
    assert field.label("moment_8", t=None) == r"$\langle {\varphi}^{8}(t)\rangle$"
    assert [model.label(name) for name in ("mean", "end_to_end", "n_0$")] == [
        "mean",
        "end to end",
        r"n_0\$",
    ]
    label = f"sampler = shell, a = {1 / 6}, beta = 3.0"
    assert symbols.point(label) == r"shell sampler, $a$ = 0.1667, $\beta$ = 3"


def test_round_off_in_the_layout_solver_moves_nothing():
    def draw(area):
        left, right = area.subplots(1, 2, width_ratios=[1.3, 1])
        plotting.colour_bar(left, left.pcolormesh(np.eye(5)))
        right.set(xlabel="t", ylabel="q")
        area.supxlabel("a key")
        plotting.note(right, "A note.")

    def places(pad):
        pads = {f"figure.constrained_layout.{side}_pad": pad for side in "hw"}
        with matplotlib.rc_context(pads):
            figure = page.compose([plotting.Panel("title", h, draw) for h in (0.7, 0.3)])
        page.save(figure, io.BytesIO(), "pdf")
        boxes = [part.bbox.extents for part in (*figure.subfigs, *figure.axes)]
        texts = [text.get_position() for area in figure.subfigs for text in area.texts]
        return np.array(boxes).tobytes() + np.array(texts).tobytes()

    assert places(0.04) == places(0.04 + 1e-14) != places(0.041)
