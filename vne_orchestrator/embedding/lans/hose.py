"""What a tree books: on each link, the lesser of what its two sides can send."""

import dataclasses
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping

from vne_orchestrator.model.embedding import Branch, Tree
from vne_orchestrator.model.quantities import milli


def tree_over(
    name: str, bandwidth: float, members: Mapping[str, str], branches: Iterable[Branch]
) -> Tree:
    """Of these branches, those that have members on both sides, with what each then books."""
    beyond, booked = Counter(members.values()), []
    start = next(iter(members.values()), "")
    for branch, near, far in reversed(list(outwards(branches, start))):
        beyond[near] += beyond[far]
        if fewer := min(beyond[far], len(members) - beyond[far]):
            amount = fewer * milli(bandwidth) / 1000
            booked.append(Branch(link=branch.link, nodes=(near, far), bandwidth=amount))
    return Tree(id=name, bandwidth=bandwidth, members=dict(members), branches=tuple(booked[::-1]))


def pruned(tree: Tree, nodes: Iterable[str], bandwidth: float | None = None) -> Tree:
    """The same for those of these nodes that it has, and perhaps at another bandwidth."""
    members = {node: tree.members[node] for node in nodes if node in tree.members}
    bandwidth = tree.bandwidth if bandwidth is None else bandwidth
    if (members, bandwidth) == (tree.members, tree.bandwidth):
        return dataclasses.replace(tree, members=members)
    return tree_over(tree.id, bandwidth, members, tree.branches)


def outwards(branches: Iterable[Branch], start: str) -> Iterator[tuple[Branch, str, str]]:
    """Those that lead away from `start`, each after the one before it, with their two ends."""
    at = defaultdict(list)
    for branch in branches:
        for near, far in (branch.nodes, branch.nodes[::-1]):
            at[near].append((branch, far))
    reached, seen = [start], {start}
    for near in reached:
        for branch, far in at[near]:
            if far not in seen:
                seen.add(far)
                reached.append(far)
                yield branch, near, far
