"""The paper's Figures 4 to 10; as 11 revenue/cost, and as 12 the arrival rate."""

from collections.abc import Callable, Sequence
from pathlib import Path

from vne_orchestrator.simulation import charts
from vne_orchestrator.simulation.experiment import Results, Run, by_algorithm, difference, estimate
from vne_orchestrator.simulation.measures import MEASURES
from vne_orchestrator.simulation.paper import (
    BATCH_SWEEPS,
    RATE_SWEEP,
    SCALED_DOWN,
    SIZES,
    SWEPT_ALGORITHM,
)

# From the text of section V-B, for small, medium and large requests.
REPORTED = {"node_utilization": (0.20, 0.38, 0.58), "virtual_link_utilization": (0.20, 0.40, 0.79)}

_BY_RATE = ("acceptance_ratio", "earned_revenue", "revenue_cost_ratio")


def draw_figures(results: Results, folder: Path) -> None:
    def named(number: int, title: str) -> tuple[Path, str]:
        return folder / f"figure-{number}.png", f"Figure {number}: {title}"

    _by_batch(results, *named(4, "Revenue by requests served in a window"), "earned_revenue")
    _by_batch(results, *named(5, "Run time by requests served in a window"), "solve_ms_mean")
    for number, title, chart, measure in (
        (6, "Acceptance ratio since the warm-up", charts.over_time, "acceptance_ratio"),
        (7, "Average revenue since the warm-up", charts.over_time, "earned_revenue"),
        (8, "Average revenue by size of request", charts.bars, "earned_revenue"),
        (9, "Node utilization by size of request", charts.bars, "node_utilization"),
        (10, "Link utilization by size of request", charts.bars, "virtual_link_utilization"),
        (11, "Revenue / cost by size of request", charts.bars, "revenue_cost_ratio"),
    ):
        _by_size(results, *named(number, title), chart, measure)
    _by_rate(results, *named(12, f"{RATE_SWEEP[0].place}, by arrival rate"))


def _by_batch(results: Results, path: Path, title: str, measure: str) -> None:
    note = ""
    with charts.figure(path, title) as (axes,):
        for number, (nodes, sweep) in enumerate(BATCH_SWEEPS.items()):
            points = {
                each.batch_size or 0: by_algorithm(results, each.name)[SWEPT_ALGORITHM]
                for each in sweep
            }
            widest = points[max(points)]
            values = {x: charts.paired(runs, widest, measure) for x, runs in points.items()}
            charts.line(axes, number, f"{nodes} substrate nodes", values)
            note = charts.pairing_note(f"X = {max(points)}", widest)
        axes.set(xlabel="Most requests served in a window (X)", ylabel=MEASURES[measure])
        axes.set_title(
            f"{SWEPT_ALGORITHM} on {sweep[0].workload}, {sweep[0].rate} arrivals a window"
        )
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
        charts.annotate(axes, note)


def _by_size(
    results: Results, path: Path, title: str, chart: Callable[..., None], measure: str
) -> None:
    scenarios = (*SIZES, SCALED_DOWN)
    with charts.figure(path, title, len(scenarios), rows=2) as panels:
        for size, (axes, scenario) in enumerate(zip(panels, scenarios, strict=True)):
            series = by_algorithm(results, scenario.name)
            chart(axes, series, measure, _names(results))
            axes.set_title(f"{scenario.name}, {_length(next(iter(series.values())))}")
            if measure in REPORTED and scenario in SIZES:
                reported = REPORTED[measure][size]
                axes.axhline(reported, color="black", linestyle="--", label="the paper")
                axes.set_ylim(0, max(axes.get_ylim()[1], 1.1 * reported))


def _by_rate(results: Results, path: Path, title: str) -> None:
    """Above, the means. Below, the differences, which are too small to be seen above."""
    names, by_rate = _names(results), {s.rate: by_algorithm(results, s.name) for s in RATE_SWEEP}
    series = by_rate[RATE_SWEEP[0].rate]
    first = next(iter(series))
    with charts.figure(path, title, 2 * len(_BY_RATE), rows=2) as panels:
        for column, measure in enumerate(_BY_RATE):
            above, below = panels[column :: len(_BY_RATE)]
            for place, name in enumerate(series):
                means, gaps = {}, {}
                for rate, runs in by_rate.items():
                    means[rate] = estimate(runs[name], measure)._replace(margin=None)
                    gaps[rate] = difference(runs[name], runs[first], measure)
                charts.line(above, names.index(name), name, means)
                shift = 0.18 * (place - (len(series) - 1) / 2)
                charts.line(below, names.index(name), name, gaps, shift)
            above.set(ylabel=MEASURES[measure])
            below.set(xlabel="Arrivals in a window", ylabel=f"The same, less that of {first}")
        charts.annotate(below, charts.pairing_note(first, series[first]))


def _names(results: Results) -> list[str]:
    return list(dict.fromkeys(cell.algorithm for cell in results))


def _length(runs: Sequence[Run]) -> str:
    return f"{estimate(runs, 'requests').mean:,.0f} requests"
