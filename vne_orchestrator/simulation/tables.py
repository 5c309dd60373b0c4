"""The results of a comparison as rows, and as CSV files."""

import csv
from pathlib import Path

from vne_orchestrator.formats.output import replacing_text
from vne_orchestrator.model.fields import Json
from vne_orchestrator.plain_text import csv_text
from vne_orchestrator.simulation.experiment import Results, by_algorithm, difference, estimate
from vne_orchestrator.simulation.measures import MEASURES


def summary(results: Results) -> list[Json]:
    """For each cell the means over the seeds, and as `_ci95` the margin around each."""
    rows = []
    for cell, runs in results.items():
        row = cell._asdict() | {"seeds": len(runs), "requests": estimate(runs, "requests").mean}
        for measure in MEASURES:
            row[measure], row[f"{measure}_ci95"] = estimate(runs, measure)
        rows.append(row)
    return rows


def differences(results: Results) -> list[Json]:
    """For each cell, by how much it exceeds the first algorithm of its scenario, seed by seed."""
    rows = []
    for cell, runs in results.items():
        first, reference = next(iter(by_algorithm(results, cell.scenario).items()))
        row = cell._asdict() | {"seeds": len(runs), "reference": first}
        for measure in MEASURES:
            row[measure], row[f"{measure}_ci95"] = difference(runs, reference, measure)
        rows.append(row)
    return rows


def write_tables(results: Results, folder: Path) -> None:
    each_run = [
        cell._asdict() | {"seed": run.seed} | run.metrics
        for cell, runs in results.items()
        for run in runs
    ]
    tables = {"runs": each_run, "summary": summary(results), "differences": differences(results)}
    for name, rows in tables.items():
        with replacing_text(folder / f"{name}.csv") as file:
            writer = csv.writer(file)
            writer.writerow(rows[0])
            writer.writerows(map(_inert, row.values()) for row in rows)


def _inert(value: object) -> object:
    """A spreadsheet would run a file's name such as `=1+1.json` as a formula."""
    return csv_text(value) if isinstance(value, str) else value
