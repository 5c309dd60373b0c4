"""The kinds of chart that comparisons draw. Bands and whiskers are paired confidence intervals."""

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vne_orchestrator.formats.output import replacing
from vne_orchestrator.plain_text import visible
from vne_orchestrator.simulation.experiment import (
    Estimate,
    Results,
    Run,
    by_algorithm,
    difference,
    estimate,
    margin,
)
from vne_orchestrator.simulation.measures import MEASURES

Series = Mapping[str, Sequence[Run]]  # by algorithm

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555", "#F0E442")
_MARKERS = "osD^v<>P*"
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a `$` in a file's name is a dollar sign
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-6, 9),
    "grid.alpha": 0.3,
}
_LEGEND_WIDTH = 1.4
_POINTS = 100
# Until then an average over a handful of requests says little, and would set the scale.
_SETTLING = 0.1


@contextlib.contextmanager
def figure(path: Path, title: str, panels: int = 1, rows: int = 1) -> Iterator[list[Axes]]:
    """Panels to draw on. They share one legend."""
    columns = math.ceil(panels / rows)
    with matplotlib.rc_context(_STYLE):
        canvas = Figure(
            figsize=(max(8, 3.6 * columns) + _LEGEND_WIDTH, 0.9 + 3 * rows), layout="constrained"
        )
        axes = list(canvas.subplots(rows, columns, squeeze=False).flat)
        for spare in axes[panels:]:
            spare.remove()
        yield axes[:panels]
        canvas.suptitle(visible(title))
        keys = {
            label: handle
            for panel in axes[:panels]
            for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
        }
        canvas.legend(keys.values(), keys, loc="outside right center", frameon=False)
        with replacing(path) as file:
            canvas.savefig(file, format="png", dpi=110)


def _colour(series: int) -> str:
    return _COLOURS[series % len(_COLOURS)]


def _marked(series: int) -> dict[str, Any]:
    marker = _MARKERS[series % len(_MARKERS)]
    return {"color": _colour(series), "marker": marker, "markersize": 4, "linewidth": 1.3}


def paired(runs: Sequence[Run], reference: Sequence[Run], measure: str) -> Estimate:
    """The mean, with the margin of its difference from the reference."""
    margin = None if runs is reference else difference(runs, reference, measure).margin
    return Estimate(estimate(runs, measure).mean, margin)


def pairing_note(reference: str, runs: Sequence[Run]) -> str:
    if len(runs) == 1:
        return "One seed, and so no intervals."
    return (
        f"Means of {len(runs)} seeds, with 95% intervals of the paired difference from {reference}."
    )


def annotate(axes: Axes, note: str) -> None:
    """One line below all the panels."""
    axes.figure.supxlabel(visible(note), fontsize="small", color="#555555")


def bars(axes: Axes, series: Series, measure: str, names: Sequence[str]) -> None:
    """A whisker that misses the dotted line differs from the first bar.

    `names` are the algorithms of all panels, so that each keeps its colour.
    """
    first, reference = next(iter(series.items()))
    for place, (name, runs) in enumerate(series.items()):
        value = paired(runs, reference, measure)
        axes.bar(place, value.mean, color=_colour(names.index(name)), label=name)
        shown = f"{value.mean:,.0f}" if value.mean >= 100 else f"{value.mean:.3f}"
        axes.annotate(
            shown,
            (place, value.mean + (value.margin or 0)),
            (0, 3),
            textcoords="offset points",
            horizontalalignment="center",
            fontsize="x-small",
        )
        if value.margin is not None:
            axes.errorbar(place, value.mean, value.margin, color="black", capsize=3, linewidth=1)
    axes.axhline(estimate(reference, measure).mean, color="black", linestyle=":", linewidth=0.8)
    axes.set(xticks=[], ylabel=MEASURES[measure])
    axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    annotate(axes, pairing_note(first, reference))


def line(
    axes: Axes, series: int, name: str, values: Mapping[int, Estimate], shift: float = 0
) -> None:
    """`shift` moves it sideways, to keep the whiskers of several lines apart."""
    means = [value.mean for value in values.values()]
    margins = [value.margin or np.nan for value in values.values()]
    across = np.array(list(values)) + shift
    axes.plot(across, means, label=name, **_marked(series))
    if not np.isnan(margins).all():
        axes.errorbar(across, means, margins, fmt="none", color=_colour(series), linewidth=0.9)
    axes.set_xticks(list(values))


def over_time(axes: Axes, series: Series, measure: str, names: Sequence[str]) -> None:
    """Over the time that all of the runs cover."""
    times = [run.history["time"] for runs in series.values() for run in runs]
    start, end = max(time[0] for time in times), min(time[-1] for time in times)
    grid = np.linspace(min(end, start + _SETTLING * (end - start)), end, _POINTS)
    curves = {
        name: np.array([np.interp(grid, run.history["time"], run.history[measure]) for run in runs])
        for name, runs in series.items()
    }
    first = next(iter(series))
    for name, by_seed in curves.items():
        number, mean = names.index(name), by_seed.mean(axis=0)
        # Staggered markers keep curves that coincide visible.
        axes.plot(grid, mean, label=name, markevery=(3 * number % 24, 24), **_marked(number))
        if len(by_seed) > 1:
            half = margin(by_seed - curves[first])
            low, high = mean - half, mean + half
            axes.fill_between(grid, low, high, color=_colour(number), alpha=0.1, linewidth=0)
    axes.set(xlabel="Time (s)", ylabel=MEASURES[measure])
    if measure == "acceptance_ratio":
        axes.set_ylim(0, 1.04)
    annotate(axes, pairing_note(first, series[first]))


def draw_comparison(results: Results, folder: Path) -> None:
    scenario = next(iter(results)).scenario
    series = by_algorithm(results, scenario)
    with figure(folder / "metrics.png", scenario, len(MEASURES), rows=3) as panels:
        for axes, measure in zip(panels, MEASURES, strict=True):
            bars(axes, series, measure, list(series))
    with figure(folder / "over-time.png", scenario, 2) as panels:
        for axes, measure in zip(panels, ("acceptance_ratio", "earned_revenue"), strict=True):
            over_time(axes, series, measure, list(series))
