"""The calibration's figures, in words and in a picture."""

import numpy as np
from matplotlib import style
from matplotlib.figure import Figure

from csq.store.layout import style_sheets
from tests.calibration.trial import FITS, WATCHED


def width(rows, column="width"):
    """The rms pull, in which each problem counts the same, and its error."""
    squares = rows[column] ** 2
    return np.sqrt(squares.mean()), squares.sem() / (2 * np.sqrt(squares.mean()))


def summary(table):
    sorts = {
        "O(N)": table.symmetry == "O(N)",
        "two named components": table.components > 1,
        "fields of 4 to 8 sites": table.sites > 3,
    }
    table = table.assign(size=np.select(list(sorts.values()), list(sorts), "1 to 3 sites"))
    answered = table[table.answered & table.judged]
    lines = [
        f"{len(table)} problems in {table.seconds.sum() / 60:.0f} CPU-minutes, "
        f"{(~table.judged).sum()} of them without a sound exact answer",
        f"answered: {table.answered.sum()} ({table.answered.mean():.0%})",
        f"wrong among those: {(answered.failed != '').sum()}",
        "width of their pulls: {:.3f} ± {:.3f}".format(*width(answered)),
        "  of their operators' ({} problems): {:.2f} ± {:.2f}".format(
            answered.operator_width.count(), *width(answered, "operator_width")
        ),
    ]
    driven = table[table.answered & table.continuous_miss.notna()]
    if len(driven):
        lines.append(
            f"driven sites against continuous time: {len(driven)} judged, "
            f"{driven.failed.str.contains('continuous').sum()} wrong; the largest miss is "
            f"{driven.continuous_miss.max():.2f} of what is allowed"
        )
    for column in "size", "contour", "frames":
        for value, rows in table.groupby(column):
            own = answered[answered[column] == value]
            share = f"{rows.answered.sum()} of {len(rows)} answered"
            lines.append("  {}: {}, width {:.2f} ± {:.2f}".format(value, share, *width(own)))
    counts = [f"{name} in {answered.fits.str.contains(name).sum()}" for name in FITS]
    lines.append(f"  fits that were judged: {', '.join(counts)}")
    for guard in WATCHED:
        if len(rows := table[table.tripped.str.contains(guard)]):
            alone = (rows.tripped == guard).sum()
            lines.append(f"  {guard} tripped in {len(rows)}, and alone in {alone}")
    return "\n".join(lines)


def planted(table):
    lines = []
    for bug, rows in table.groupby("bug", sort=False):
        failed, blind = rows.failed != "", rows.tripped != ""
        # A guard alone does not count, since a short run without the bug may trip it too.
        outcome = "caught" if failed.any() else "NOT caught"
        guards = ", ".join(sorted(set(" ".join(rows.tripped).split()))) or "none"
        lines.append(
            f"{bug}: {outcome}. Of {len(rows)} runs {failed.sum()} fail, and {blind.sum()} trip a "
            f"guard ({guards}); width {width(rows)[0]:.2f}"
        )
    return "\n".join(lines)


def draw(table, pulls, path):
    shown = (table.answered & table.judged).to_numpy()
    answered = [own for own, keep in zip(pulls, shown, strict=True) if keep and own.size]
    weights = np.concatenate([np.full(own.size, 1 / own.size) for own in answered])
    with style.context(style_sheets("paper")):
        figure = Figure(figsize=(6.5, 2.5), layout="constrained")
        left, right = figure.subplots(1, 2)
        edges = np.linspace(-5, 5, 41)
        density, _ = np.histogram(np.concatenate(answered), edges, weights=weights, density=True)
        left.stairs(density, edges, label="answered")
        x = np.linspace(-5, 5, 201)
        left.plot(x, np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi), color="0.15", label="unit Gaussian")
        left.set(xlabel=r"$(C - C_\mathrm{exact})/\sigma$", ylabel="density", yscale="log")
        left.set_ylim(1e-4, 1)
        left.legend(loc="lower center")
        groups = {"answered": (shown, "o"), "not answered": (~table.answered, "x")}
        for name, (rows, marker) in groups.items():
            right.plot(table.t_max[rows], table.seconds[rows], marker, markersize=3, label=name)
        right.set(xlabel=r"$t_\mathrm{max}$", ylabel="CPU-seconds to 5%", yscale="log")
        right.legend(loc="upper left")
        figure.savefig(path, dpi=160)
