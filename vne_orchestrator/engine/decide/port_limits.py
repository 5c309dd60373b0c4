"""What links within a host may add to their ports' limits, where a port has only one.

They book nothing, yet a VM can spend its whole limit on the host's NIC. So wherever other networks
book that NIC, those links together get no more than is not booked on it.
"""

import math
from collections import Counter, defaultdict

from vne_orchestrator.engine.decide.draft import Draft
from vne_orchestrator.engine.observe.books import held_by
from vne_orchestrator.engine.observe.view import View
from vne_orchestrator.model.network import Network
from vne_orchestrator.model.quantities import milli


class PortLimits:
    def __init__(self) -> None:
        self._seen: tuple[int, View | None] = -1, None
        self._sharing: set[str] = set()  # networks that have such links, or a limit for them

    def share(self, draft: Draft) -> None:
        books, view, serial = draft.books, draft.view, self._seen[0]
        if self._seen == (books.serial, view):
            return
        self._seen = books.serial, view
        self._sharing.update(n.id for n in books.written_after(serial) if n.placement)
        networks = [draft.networks[each] for each in books.placed & self._sharing]
        self._sharing = set()
        demands: dict[str, dict[str, Counter[str]]] = defaultdict(dict)
        for network in networks:
            placement = network.placed
            for node, vm in placement.vms.items():
                inner = network.inner_rates[node]
                if inner or vm.inner_limit is not None:
                    self._sharing.add(network.id)
                    on_host = demands[placement.embedding.nodes[node]]
                    on_host.setdefault(network.id, Counter())[node] = milli(inner)
        for host, by_network in demands.items():
            link = view.access_links.get(host, "")
            if (index := view.blank_ledger.link_index.get(link)) is not None:
                booked = books.holdings.usage[link]
                spare = int(view.blank_ledger.bandwidth[index]) - booked
                part = _part(spare, sum(nodes.total() for nodes in by_network.values()))
                for network_id, nodes in by_network.items():
                    is_alone = held_by(books.networks[network_id]).usage[link] == booked
                    _limit(draft, draft.networks[network_id], nodes, 1 if is_alone else part)


def _part(spare: int, wanted: int) -> float:
    """A power of a half, so that not every booking on the NIC changes every port."""
    if spare >= wanted or spare <= 0:
        return float(spare >= wanted)
    return 2.0 ** math.floor(math.log2(spare / wanted))


def _limit(draft: Draft, network: Network, nodes: Counter[str], part: float) -> None:
    for node, wanted in nodes.items() if not network.is_leaving else ():
        limit = int(wanted * part) / 1000 if wanted and part < 1 else None
        if limit != network.placed.vms[node].inner_limit:
            draft.change_vms(network, [node], inner_limit=limit, wired=False)
            share = "their whole rate" if limit is None else f"{limit:g} Mbit/s"
            draft.note(network, "port_limited", f"the links of {node} within its host get {share}")
