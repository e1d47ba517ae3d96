"""Figures fit a page, overlay their runs, and are labelled with symbols."""

import io
import re

import matplotlib.style
import numpy as np
import pytest
import yaml
from matplotlib.figure import Figure

from csq.report import figure, page
from csq.report.extrapolation import extrapolate
from csq.stages import plotting, symbols
from csq.store import tables
from csq.store.layout import WORKFLOW, style_sheets
from csq.studies import config
from tests.simulate import simulate

RAMP = f"kind: custom, model: '{WORKFLOW}/config/ramp.py', parameters: {{rate: 1, t_max: 2}}"


@pytest.fixture
def drawn(tmp_path):
    def drawn(keys, style="paper"):
        given = yaml.load(f"{{chains: 1, samples: 2048, {keys}}}", yaml.BaseLoader)
        study = config.load([], {"studies": {"s": given}}).studies["s"]
        found = {id(p): simulate(study.kind, **p.run.model_dump()) for p in study.points}
        results = [(point.swept, found[id(point)][0]) for point in study.points]
        for limit in study.limits:
            runs = [(found[id(point)][0], []) for point in limit.points]
            results.append((limit.swept, extrapolate(limit, runs)[0]))
        tables.write_table(tmp_path / "s.csv", results)
        with matplotlib.style.context(["default", *style_sheets(style)]):
            return page.compose(figure.panels(study, figure.read(study, tmp_path / "s.csv")))

    return drawn


def words(drawn):
    """All the text of a figure."""
    return [text.get_text() for text in drawn.findobj(matplotlib.text.Text)]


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
        (RAMP + ", sweep: {a: [1/4, 1/8], seed: [1, 2, 3]}, extrapolate: a", "limits or trends"),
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


def test_a_continuum_at_too_few_points_is_not_joined_up():
    ax, t = Figure().subplots(), np.arange(9.0)
    plotting.smooth(ax, t, np.cos(2 * t))
    assert ax.lines[0].get_linestyle() == "None" and list(ax.lines[0].get_xdata()) == list(t)


def test_shipped_names_are_symbols_and_a_users_stay_text():
    field, model = symbols.Names(r"\varphi"), symbols.Names(of_a_model=True)
    assert field.label("two_point", "real", t=None, x=0.5) == r"Re $C(t,\ k=0.5)$"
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
        area.colorbar(left.pcolormesh(np.eye(5)), ax=left)
        right.set(xlabel="t", ylabel="q")
        area.supxlabel("a key")

    def places(pad):
        pads = {f"figure.constrained_layout.{side}_pad": pad for side in "hw"}
        with matplotlib.rc_context(pads):
            figure = page.compose([plotting.Panel("title", h, draw) for h in (0.7, 0.3)])
        page.save(figure, io.BytesIO(), "pdf")
        boxes = [part.bbox.extents for part in (*figure.subfigs, *figure.axes)]
        texts = [text.get_position() for area in figure.subfigs for text in area.texts]
        return np.array(boxes).tobytes() + np.array(texts).tobytes()

    assert places(0.04) == places(0.04 + 1e-14) != places(0.041)
