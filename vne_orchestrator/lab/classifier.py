"""Puts each frame in its virtual link's queue, where the datapath ignores `set_queue`.

It follows the Queue rows in OVSDB, and keeps one tc filter for each.
"""

import contextlib
import json
import struct
import threading
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from ovs import poller
from ovs.db import idl

from vne_orchestrator.compute import netns

_COLUMNS = {"Port": ["name", "qos"], "QoS": ["queues"], "Queue": ["external_ids"]}
_RETRY = 200  # ms
# Classic BPF.
_LOAD_WORD, _LOAD_HALF, _AND, _JUMP_IF_EQUAL, _RETURN = 0x20, 0x28, 0x54, 0x15, 0x06

_Key = tuple[str, int, int]  # a port, a queue's number, and the filter's priority
_Filters = dict[_Key, str]  # programs


def start(socket: Path, ports: Collection[str]) -> None:
    server = f"unix:{socket}"
    schema = idl.SchemaHelper(
        schema_json=json.loads(netns.run("ovsdb-client", "get-schema", server))
    )
    for table, columns in _COLUMNS.items():
        schema.register_columns(table, columns)
    threading.Thread(target=_follow, args=(idl.Idl(server, schema), ports), daemon=True).start()


def _follow(database: Any, ports: Collection[str]) -> None:
    wanted: _Filters = {}
    installed: _Filters = {}
    while True:
        if database.run():
            wanted = dict(_filters(database, ports))
        _remove(installed.keys() - wanted.keys())
        installed = {key: program for key, program in installed.items() if key in wanted}
        missing = {key: program for key, program in wanted.items() if installed.get(key) != program}
        waiting = poller.Poller()
        try:
            _install(missing)
            installed |= missing
        except netns.CommandFailed:  # ovs-vswitchd has yet to make the qdisc or the class
            waiting.timer_wait(_RETRY)
        database.wait(waiting)
        waiting.block()


def _filters(database: Any, ports: Collection[str]) -> Iterator[tuple[_Key, str]]:
    for port in database.tables["Port"].rows.values():
        for qos in port.qos if port.name in ports else ():
            for number, queue in qos.queues.items():
                with contextlib.suppress(KeyError, ValueError, struct.error):  # someone else's
                    # That of LANs has no addresses, and takes what no link of its VLAN does.
                    priority = 1 if queue.external_ids["vne-source"] else 2
                    yield (port.name, number, priority), _program(number, queue.external_ids)


def _program(number: int, marks: dict[str, str]) -> str:
    """Returns the queue's HTB class for a frame with its addresses and VLAN, and else 0.

    A u32 filter would hold on to the class, and Open vSwitch could then not delete it.
    """
    addresses = bytes.fromhex((marks["vne-destination"] + marks["vne-source"]).replace(":", ""))
    steps = []
    for index, word in enumerate(struct.unpack("!3I", addresses) if addresses else ()):
        steps += [(_LOAD_WORD, 4 * index), (_JUMP_IF_EQUAL, word)]
    steps += [(_LOAD_HALF, 14), (_AND, 0xFFF), (_JUMP_IF_EQUAL, int(marks["vne-vlan"]))]
    steps += [(_RETURN, 1 << 16 | number + 1), (_RETURN, 0)]
    lines = (
        f"{code} 0 {len(steps) - 2 - index if code == _JUMP_IF_EQUAL else 0} {operand}"
        for index, (code, operand) in enumerate(steps)
    )
    return ",".join((str(len(steps)), *lines))


def _install(filters: _Filters) -> None:
    """A full queue must drop its oldest frame, and so report no error to ovs-vswitchd.

    After an error, ovs-vswitchd gives up the rest of its batch, with frames for other queues.
    """
    fifos = [
        f"qdisc replace dev {port} parent 1:{number + 1:x} handle {number + 1:x}: pfifo_head_drop"
        for port, number, _ in filters
    ]
    programs = [f'filter replace {_place(*key)} bytecode "{code}"' for key, code in filters.items()]
    _tc(fifos + programs)


def _remove(keys: Collection[_Key]) -> None:
    with contextlib.suppress(netns.CommandFailed):  # they go with their qdisc
        _tc([f"filter delete {_place(*key)}" for key in keys])


def _place(port: str, number: int, priority: int) -> str:
    return f"dev {port} parent 1: protocol all prio {priority} handle {number + 1} bpf"


def _tc(commands: list[str]) -> None:
    if commands:
        netns.run("tc", "-force", "-batch", "-", stdin="\n".join(commands) + "\n")
