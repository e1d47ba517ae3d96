"""Panels on one page, with their letters, one legend and the small print; and the page's files."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numpy as np

from csq.report import rearranging
from csq.stages import plotting, symbols
from csq.stages.canvas import Axes, Figure, SubFigure
from csq.stages.plotting import Panel
from csq.store.files import FileProblem
from csq.store.layout import style_sheets

TALLEST = 1.3  # a page's height, as a share of its width
ROOM = TALLEST / 0.9  # for panels, which stay readable when they are a tenth lower
_DOTS_PER_INCH = 200
_NARROW = 5  # inches, under which the frames stand in one column
_MOST_TITLED = 12  # frames whose letters get a line above them. More have them inside
_RED = "#B00020"
_BOLD = 1.15  # how much wider bold letters run


def styled(style: str | Mapping[str, str]) -> AbstractContextManager[None]:
    import matplotlib.style

    own: list[Any] = [] if isinstance(style, str) else [dict(style)]
    return matplotlib.style.context(["default", *style_sheets(style), *own])


def height(panels: Sequence[Panel]) -> float:
    return sum(panel.aspect for panel in panels)


def compose(
    panels: Sequence[Panel], chosen: Sequence[str] = (), small_print: bool = True, warning: str = ""
) -> Figure:
    """Draw the panels under each other, as wide as the style's text.

    If some are `chosen`, or the style is one column wide, the frames are laid out anew. A
    `warning` stands above all else.
    """
    import matplotlib.figure

    width = matplotlib.rcParams["figure.figsize"][0]
    figure = matplotlib.figure.Figure((width, width), dpi=_DOTS_PER_INCH, layout="constrained")
    if chosen or width < _NARROW:
        frames, inches = _rearranged(figure, panels, chosen, columns=1 if width < _NARROW else 2)
    else:
        frames, inches = _stacked(figure, panels), width * height(panels)
    _letter(frames)
    inches += _legends(figure) + (_small_print(figure) if small_print else 0)
    on_top = _warn(figure, warning)
    inches = min(inches + on_top, TALLEST * max(width, 7))
    figure.set_size_inches(width, inches)
    _lay_out(figure, top=1 - on_top / inches)
    return figure


def _stacked(figure: Figure, panels: Sequence[Panel]) -> list[Axes]:
    grid = figure.add_gridspec(len(panels), height_ratios=[panel.aspect for panel in panels])
    frames = []
    for index, panel in enumerate(panels):
        area = figure.add_subfigure(grid[index])
        if panel.title:
            area.suptitle(symbols.point(panel.title), x=0.005, ha="left")
        panel.draw(area)
        frames += rearranging.frames_among(area.axes)
    return frames


def _rearranged(
    figure: Figure, panels: Sequence[Panel], chosen: Sequence[str], columns: int
) -> tuple[list[Axes], float]:
    """The frames that are kept, and the inches that they need."""
    area = figure.add_subfigure(figure.add_gridspec()[0])
    frames: list[Axes] = []
    for panel in panels:
        before = set(area.axes)
        panel.draw(area)
        for ax in rearranging.frames_among([ax for ax in area.axes if ax not in before]):
            titles = [symbols.point(panel.title), ax.get_title("right")]
            ax.set_title("\n".join(filter(None, titles)), loc="right", fontsize="small")
            frames.append(ax)
    names = rearranging.numbered([str(ax.get_label()) for ax in frames])
    by_letter = dict(zip(rearranging.LETTERS, frames, strict=False))
    known = dict(zip(names, frames, strict=True)) | by_letter
    if missing := [one for one in chosen if one not in known]:
        has = f"a to {list(by_letter)[-1]}, or by name {', '.join(names)}" if frames else "none"
        raise FileProblem(f"panels: the figure has no panel {missing[0]}; it has {has}")
    kept = list(dict.fromkeys(known[one] for one in chosen))
    kept = kept or frames[: rearranging.MOST_IN_A_COLUMN]
    if len(kept) < len(frames) and not chosen:
        words = f"“panels” can also choose {', '.join(names[len(kept) :])}."
        plotting.note(area, words)
    return kept, rearranging.keep(area, kept, columns)


def _letter(frames: Sequence[Axes]) -> None:
    for letter, ax in zip(rearranging.LETTERS, frames if len(frames) > 1 else [], strict=False):
        if len(frames) > _MOST_TITLED:
            ax.text(0.03, 0.96, f"({letter})", transform=ax.transAxes, va="top", fontsize="small")
        else:
            ax.set_title(f"({letter}) {ax.get_title('left')}".strip(), loc="left")


def legend_entries(area: Figure | SubFigure) -> dict[str, Any]:
    """By label, the series of those frames that have no legend of their own."""
    entries: dict[str, Any] = {}
    for ax in area.get_axes():
        if ax.get_legend() is None:
            for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
                entries.setdefault(label, handle)
    return entries


def _is_clear(entries: Mapping[str, Any]) -> bool:
    """Whether no two labels have the same look."""
    return len({plotting.look(handle) for handle in entries.values()}) == len(entries)


def _legends(figure: Figure) -> float:
    """One above the page, or if its runs differ in their series, one under each. Gives inches."""
    if _is_clear(legend_entries(figure)):
        return _legend(figure, "outside upper center")
    return sum(_legend(area, "outside lower center") for area in figure.subfigs)


def _legend(area: Figure | SubFigure, place: Any) -> float:
    if not (entries := legend_entries(area)):
        return 0.0
    size = _legend_points()
    widths = [_length(label) + 6 for label in entries]  # with the marker
    lines = 1
    while lines < len(widths):
        columns = np.array_split(widths, math.ceil(len(widths) / lines))
        if sum(map(max, columns)) <= _letters_in_a_line(size):
            break
        lines += 1
    area.legend(entries.values(), entries, loc=place, ncols=math.ceil(len(entries) / lines))
    return 1.4 * lines * size / 72


def _small_print(figure: Figure) -> float:
    """Put the notes of all panels and frames under the page. Gives inches."""
    notes: list[Any] = figure.findobj(lambda artist: artist.get_gid() == plotting.NOTE)
    notes.sort(key=lambda note: note.get_zorder())
    words = " ".join(dict.fromkeys(note.get_text() for note in notes))
    if not words:
        return 0.0
    size = _legend_points() - 1
    lines = _wrapped(words, _letters_in_a_line(size))
    figure.supxlabel("\n".join(lines), x=0.01, ha="left", ma="left", fontsize=size)
    return 1.3 * len(lines) * size / 72


def _warn(figure: Figure, words: str) -> float:
    """Write a warning at the top of the page. Gives inches."""
    if not words:
        return 0.0
    size = _legend_points()
    lines = _wrapped(words, _letters_in_a_line(size) / _BOLD)
    look: dict[str, Any] = {"color": _RED, "fontweight": "bold", "fontsize": size}
    figure.text(0.01, 0.995, "\n".join(lines), va="top", **look)
    return (1.3 * len(lines) + 0.4) * size / 72


def _wrapped(words: str, letters: float) -> list[str]:
    lines = [""]
    for word in re.findall(r"(?:\$[^$]*\$|\S)+", words):
        if _length(f"{lines[-1]} {word}") > letters:
            lines.append("")
        lines[-1] += f" {word}"
    return [line.strip() for line in lines]


def _legend_points() -> float:
    """The size of a legend's font, which a style may give as a word."""
    from matplotlib import rcParams
    from matplotlib.font_manager import FontProperties

    return FontProperties(size=rcParams["legend.fontsize"]).get_size_in_points()


def _length(text: str) -> int:
    """About how many letters wide it is when set."""
    return len(re.sub(r"\\mathrm|[${}^_]", "", re.sub(r"\\(?!mathrm)[a-zA-Z]+", "x", text)))


def _letters_in_a_line(points: float) -> float:
    from matplotlib import rcParams

    is_sans = "STIX" not in rcParams["font.family"][0]  # such fonts run wider
    return rcParams["figure.figsize"][0] * 72 / ((0.56 if is_sans else 0.44) * points)


def _lay_out(figure: Figure, top: float) -> None:
    """Solve the layout once, and round it: the solver's last bits depend on memory addresses.

    The page is left free above the share `top` of its height.
    """
    from matplotlib.layout_engine import ConstrainedLayoutEngine
    from matplotlib.transforms import Bbox

    def rounded(fractions: Any) -> Any:
        return np.rint(np.multiply(fractions, 2**20)) / 2**20 + 0.0  # a PDF tells −0 from 0

    ConstrainedLayoutEngine(rect=(0, 0, 1, top)).execute(figure)
    figure.set_layout_engine(None)
    for legend in figure.legends:  # only now, since the layout makes no room for an anchored one
        legend.set_bbox_to_anchor((0, 0, 1, top))
    for area in figure.subfigs:
        area.bbox_relative.set_points(rounded(area.bbox_relative.get_points()))
    for owner in figure, *figure.subfigs:
        for label in owner.texts:
            label.set_position(rounded(label.get_position()))
    for ax in figure.axes:
        ax.set_position(Bbox(rounded(ax.get_position(original=True).get_points())))


def save(figure: Figure, path: Path, suffix: str) -> None:
    """Write the same bytes every time."""
    metadata = {"CreationDate": None} if suffix == "pdf" else {}
    figure.savefig(path, format=suffix, metadata=metadata)
