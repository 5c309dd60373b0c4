"""The kinds of chart that comparisons draw. Bands and whiskers are confidence intervals."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vne_orchestrator.formats.output import replacing
from vne_orchestrator.plain_text import visible
from vne_orchestrator.simulation.experiment import Estimate, Results, Run, estimate, margin
from vne_orchestrator.simulation.measures import MEASURES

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
_POINTS = 100
# Until then an average over a handful of requests says little, and would set the scale.
_SETTLING = 0.1


@contextlib.contextmanager
def figure(path: Path, title: str, panels: int = 1, rows: int = 1) -> Iterator[list[Axes]]:
    """Panels to draw on. They share the legend of the first."""
    columns = panels // rows
    with matplotlib.rc_context(_STYLE):
        canvas = Figure(figsize=(max(8, 3.6 * columns), 1.2 + 3 * rows), layout="constrained")
        axes = list(canvas.subplots(rows, columns, squeeze=False).flat)
        yield axes
        canvas.suptitle(visible(title))
        handles, labels = axes[0].get_legend_handles_labels()
        across = len(labels) if len(labels) <= 2 * columns + 2 else 4
        canvas.legend(handles, labels, loc="outside lower center", ncols=across, frameon=False)
        with replacing(path) as file:
            canvas.savefig(file, format="png", dpi=110)


def _colour(series: int) -> str:
    return _COLOURS[series % len(_COLOURS)]


def _marked(series: int) -> dict[str, Any]:
    marker = _MARKERS[series % len(_MARKERS)]
    return {"color": _colour(series), "marker": marker, "markersize": 4, "linewidth": 1.3}


def _whiskers(estimates: Sequence[Estimate]) -> list[float] | None:
    margins = [e.margin for e in estimates if e.margin is not None]
    return margins or None


def bars(axes: Axes, series: Mapping[str, Sequence[Run]], measure: str) -> None:
    for number, (name, runs) in enumerate(series.items()):
        value = estimate(runs, measure)
        axes.bar(number, value.mean, color=_colour(number), label=name)
        if value.margin is not None:
            axes.errorbar(number, value.mean, value.margin, color="black", capsize=3, linewidth=1)
    axes.set(xticks=[], ylabel=MEASURES[measure])
    axes.set_ylim(bottom=0)


def lines(axes: Axes, series: Mapping[str, Mapping[int, Sequence[Run]]], measure: str) -> None:
    for number, (name, points) in enumerate(series.items()):
        values = [estimate(runs, measure) for runs in points.values()]
        means = [value.mean for value in values]
        axes.errorbar(
            list(points), means, _whiskers(values), capsize=3, label=name, **_marked(number)
        )
    axes.set_ylabel(MEASURES[measure])
    axes.set_ylim(0, 1.1 * axes.get_ylim()[1])


def over_time(axes: Axes, series: Mapping[str, Sequence[Run]], measure: str) -> None:
    """Over the time that all of the runs cover."""
    times = [run.history["time"] for runs in series.values() for run in runs]
    end = min(time[-1] for time in times)
    grid = np.linspace(min(end, max(_SETTLING * end, *(time[0] for time in times))), end, _POINTS)
    for number, (name, runs) in enumerate(series.items()):
        curves = np.array([np.interp(grid, r.history["time"], r.history[measure]) for r in runs])
        mean = curves.mean(axis=0)
        # Staggered markers keep curves that coincide visible.
        axes.plot(grid, mean, label=name, markevery=(3 * number % 24, 24), **_marked(number))
        if len(runs) > 1:
            low, high = mean - margin(curves), mean + margin(curves)
            axes.fill_between(grid, low, high, color=_colour(number), alpha=0.08, linewidth=0)
    axes.set(xlabel="Time (s)", ylabel=MEASURES[measure])
    axes.set_ylim(0, 1.04 if measure == "acceptance_ratio" else None)


def by_algorithm(results: Results, scenario: str) -> dict[str, Sequence[Run]]:
    return {cell.algorithm: runs for cell, runs in results.items() if cell.scenario == scenario}


def draw_comparison(results: Results, folder: Path) -> None:
    scenario = next(iter(results)).scenario
    series = by_algorithm(results, scenario)
    with figure(folder / "metrics.png", scenario, len(MEASURES), rows=2) as panels:
        for axes, measure in zip(panels, MEASURES, strict=True):
            bars(axes, series, measure)
    with figure(folder / "over-time.png", scenario, 2) as panels:
        for axes, measure in zip(panels, ("acceptance_ratio", "average_revenue"), strict=True):
            over_time(axes, series, measure)
