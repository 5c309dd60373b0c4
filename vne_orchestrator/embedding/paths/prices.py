"""What a hop costs."""

import numpy as np

from vne_orchestrator.embedding.ledger import Floats, Ledger

FULL_LINK_SURCHARGE = 0.2


def link_prices(ledger: Ledger) -> Floats:
    """1 + α·load⁴: a hop costs 1, and a link that is nearly full a little more."""
    free = np.clip(ledger.free_bandwidth / np.maximum(ledger.bandwidth, 1), 0, 1)
    return 1 + FULL_LINK_SURCHARGE * (1 - free) ** 4
