"""What the installed package offers without a daemon: names, commands, options and policy."""

import argparse
import dataclasses
import inspect
import sys
from importlib import metadata
from unittest import mock

import vne_orchestrator
from tests.support import request, substrate
from vne_orchestrator.cli.main import Vne
from vne_orchestrator.embedding.algorithms.interface import Settings
from vne_orchestrator.embedding.ledger import Ledger

# The rest of Problem is internal, as its docstring says, and so is making one.
FOR_PLUGINS = {"request", "substrate", "demand", "need", "fits", "free", "free_bandwidth"}
FOR_PLUGINS |= {"route", "embedding"}


def python_names():
    found = {name: getattr(vne_orchestrator, name) for name in vne_orchestrator.__all__}
    return {name: (_class if inspect.isclass(it) else _call)(it) for name, it in found.items()}


def _class(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("vne_orchestrator")]
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    names = {name for base in ours for name in vars(base)} | _set_by_constructor(kind)
    names = sorted(name for name in names - set(fields) if not name.startswith("_"))
    if kind is vne_orchestrator.Problem:
        names = [name for name in names if name in FOR_PLUGINS]
    methods = [name for name in names if inspect.isroutine(getattr(kind, name, None))]
    described = {
        "attributes": [*fields, *(name for name in names if name not in methods)],
        "methods": {name: _call(getattr(kind, name)) for name in methods},
    }
    if kind is not vne_orchestrator.Problem:
        described["constructor"] = _call(kind)
    if fields:
        described |= {"fields": fields, "frozen": kind.__dataclass_params__.frozen}
    if issubclass(kind, Exception):
        described["caught_as"] = [base.__name__ for base in kind.__mro__[:-2] if base not in ours]
    if inspect.isabstract(kind):
        described["requires"] = sorted(kind.__abstractmethods__)
    return described


def _set_by_constructor(kind):
    class Plugin(vne_orchestrator.Algorithm):
        def search(self, problem):
            return None

    makers = {
        "Algorithm": lambda: Plugin(Settings()),
        "ApiError": lambda: kind("detail"),
        "Client": lambda: kind("http://localhost"),
        "InvalidInput": lambda: kind("cause"),
        "Problem": lambda: kind(Ledger(substrate({"h": 1})), request({"a": 1})),
    }
    return set(vars(makers[kind.__name__]())) if kind.__name__ in makers else set()


def _call(function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    described = {
        "positional": [p.name for p in named if p.kind != p.KEYWORD_ONLY],
        "keywords": [p.name for p in named if p.kind != p.POSITIONAL_ONLY],
        "defaults": {p.name: repr(p.default) for p in named if p.default is not p.empty},
        "requires": [p.name for p in named if p.default is p.empty],
    }
    rest = [p.kind.description for p in parameters if p not in named]
    return described | ({"takes": rest} if rest else {})


def entry_points():
    """Each must load. Where it points is internal."""
    found = {}
    for point in metadata.distribution("vne-orchestrator").entry_points:
        point.load()
        found.setdefault(point.group, []).append(point.name)
    return found


def _points(group):
    return metadata.distribution("vne-orchestrator").entry_points.select(group=group)


def commands():
    app = Vne()
    found = {"vne": _parser(app.parser)}
    for program, group in (("vne", "vne_orchestrator.commands"), ("openstack", "openstack.vne.v1")):
        for point in _points(group):
            name, command = f"{program} {point.name.replace('_', ' ')}", point.load()(app, None)
            found[name] = _parser(command.get_parser(name))
            if columns := getattr(command, "fields", None):
                found[name]["columns"] = list(columns)
    for program in ("vne-manage", "vne-orchestrator"):
        found |= _with_subcommands(program, _parser_of(program))
    return found


def _parser_of(program):
    """oslo.config completes its parser only as it parses, so this asks for help and listens."""
    main = _points("console_scripts")[program].load()
    with (
        mock.patch.object(sys, "argv", [program, "--help"]),
        mock.patch.object(argparse.ArgumentParser, "_print_message", autospec=True) as printing,
        mock.patch("signal.signal"),
    ):
        try:
            main()
        except SystemExit:
            return printing.call_args.args[0]
    raise AssertionError(f"{program} --help does not exit")


def _with_subcommands(name, parser):
    found = {name: _parser(parser)}
    for action in parser._actions:
        if action.nargs == argparse.PARSER:
            for word, below in action.choices.items():
                found |= _with_subcommands(f"{name} {word}", below)
    return found


def _parser(parser):
    actions = [action for action in parser._actions if action.nargs != argparse.PARSER]
    arguments = [action for action in actions if not action.option_strings]
    needed = [a for a in actions if a.required and a.nargs not in ("*", argparse.REMAINDER)]
    groups = [g._group_actions for g in parser._mutually_exclusive_groups if g.required]
    return {
        "positional": [_label(action) for action in arguments],
        "requires": [*map(_label, needed), *(f"{_label(g[0])} or another" for g in groups)],
        "arguments": {
            name: _argument(action)
            for action in actions
            for name in action.option_strings or [_label(action)]
        },
    }


def _label(action):
    return max(action.option_strings, key=len, default=action.metavar or action.dest)


def _argument(action):
    described = {"values": 1 if action.nargs is None else action.nargs}
    if isinstance(action, argparse._AppendAction):
        described["repeats"] = True
    if action.choices:
        described["choices"] = sorted(action.choices)
    # cliff takes the default of --max-width from the environment.
    if action.nargs != 0 and action.default not in (None, []) and action.dest != "max_width":
        described["default"] = str(action.default)
    return described


def options():
    return {
        point.name: {
            f"[{group}] {option.dest}": _option(option)
            for group, members in point.load()()
            for option in members
        }
        for point in _points("oslo.config.opts")
    }


def _option(option):
    described = {"type": type(option.type).__name__, "default": str(option.default)}
    if choices := getattr(option.type, "choices", None):
        described["choices"] = list(choices)
    return described | ({"secret": True} if option.secret else {})


def policy():
    return {
        rule.name: {"check": rule.check_str, "scopes": rule.scope_types or []}
        for point in _points("oslo.policy.policies")
        for rule in point.load()()
    }
