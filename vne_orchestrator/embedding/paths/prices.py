"""What a hop costs."""

import numpy as np

from vne_orchestrator.embedding.ledger import Floats, Ledger

FULL_LINK_SURCHARGE = 0.2
SCARCE_LINK_SURCHARGE = 1.5


def link_prices(ledger: Ledger) -> Floats:
    """1 + α·load⁴ + γ·scarcity: a hop costs 1, and more if it is nearly full or has been missed."""
    free = np.maximum(ledger.free_bandwidth / np.maximum(ledger.bandwidth, 1), 0)
    price: Floats = 1 + FULL_LINK_SURCHARGE * np.square(np.square(1 - np.minimum(free, 1)))
    if ledger.heat:
        price += SCARCE_LINK_SURCHARGE * ledger.link_scarcities()
    return price
