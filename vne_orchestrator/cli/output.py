"""Stands before cliff's formatters, which pass a tenant's text on as formulas, code and escapes."""

import argparse
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TextIO

from cliff import columns
from cliff.formatters import base

from vne_orchestrator.plain_text import csv_text, shell_word, visible, visible_throughout


class Cell(columns.FormattableColumn[Any]):
    """A value, and how a table describes it."""

    def __init__(self, value: Any, describe: Callable[[Any], str]) -> None:
        super().__init__(value)
        self._describe = describe

    def human_readable(self) -> str:
        # Escaped first, so that the only line breaks are the description's own.
        return "" if self._value is None else self._describe(visible_throughout(self._value))


class Guarded(base.ListFormatter, base.SingleFormatter):
    def __init__(self, formatter: Any) -> None:
        self._formatter = formatter

    def add_argument_group(self, parser: argparse.ArgumentParser) -> None:
        """The formatter behind has added its own."""

    def emit_list(
        self,
        column_names: Sequence[str],
        data: Iterable[Sequence[Any]],
        stdout: TextIO,
        parsed_args: argparse.Namespace,
    ) -> None:
        rows = [[_guarded(cell, parsed_args) for cell in row] for row in data]
        names = [_guarded(name, parsed_args) for name in column_names]
        self._formatter.emit_list(names, rows, stdout, parsed_args)

    def emit_one(
        self,
        column_names: Sequence[str],
        data: Sequence[Any],
        stdout: TextIO,
        parsed_args: argparse.Namespace,
    ) -> None:
        if parsed_args.formatter == "shell":
            stdout.writelines(_assignments(column_names, data, parsed_args))
        else:
            names = [_guarded(name, parsed_args) for name in column_names]
            cells = [_guarded(cell, parsed_args) for cell in data]
            self._formatter.emit_one(names, cells, stdout, parsed_args)


def _value(cell: Any) -> Any:
    return cell.machine_readable() if isinstance(cell, Cell) else cell


def _guarded(cell: Any, args: argparse.Namespace) -> Any:
    value = _value(cell)
    match args.formatter:
        case "json" | "yaml":  # exact, and these escape all but printable ASCII themselves
            return cell
        case "table" if isinstance(cell, Cell):
            return cell.human_readable()
        case "csv" if isinstance(value, int | float):  # whose minus sign starts no formula
            return cell
        case "csv":
            return csv_text(str(value), ";," if args.quote_mode == "none" else ";")
        case "value":
            return visible(str(value))
    return visible_throughout(value)


def _assignments(
    names: Sequence[str], cells: Sequence[Any], args: argparse.Namespace
) -> Iterable[str]:
    for name, cell in zip((n.lower().replace(" ", "_") for n in names), cells, strict=True):
        if not args.variables or name in args.variables:
            variable = re.sub(r"\W|^(?=\d|$)", "_", args.prefix + name, flags=re.ASCII)
            yield f"{variable}={shell_word(str(_value(cell)))}\n"
