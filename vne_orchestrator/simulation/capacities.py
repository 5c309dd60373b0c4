"""A given topology whose missing capacities are drawn from ranges."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from vne_orchestrator.model.substrate import Substrate, SubstrateLink, SubstrateNode

Part = TypeVar("Part", SubstrateNode, SubstrateLink)


class Lots(NamedTuple):
    """The nodes or the links, by position, that each draw an amount from a range."""

    positions: Sequence[int]
    amounts: tuple[float, float]  # the lowest and the highest


class RangedSubstrate(NamedTuple):
    topology: Substrate
    cpu: Lots | None
    bandwidth: Lots | None

    def draw(self, random: np.random.Generator) -> Substrate:
        # A stream for each, so that one range leaves the draws from the other as they were.
        for_nodes, for_links = random.spawn(2)
        return Substrate(
            nodes=_drawn(self.topology.nodes, "cpu", self.cpu, for_nodes),
            links=_drawn(self.topology.links, "bandwidth", self.bandwidth, for_links),
        )


def _drawn(
    parts: Sequence[Part], field: str, lots: Lots | None, random: np.random.Generator
) -> tuple[Part, ...]:
    drawn = list(parts)
    if lots:
        amounts = random.uniform(*lots.amounts, len(lots.positions)).round(3).tolist()
        for position, amount in zip(lots.positions, amounts, strict=True):
            drawn[position] = dataclasses.replace(parts[position], **{field: amount})
    return tuple(drawn)
