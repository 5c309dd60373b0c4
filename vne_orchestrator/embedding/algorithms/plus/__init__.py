"""rt-vne-plus: RT-VNE's joint growth on load-aware prices, improved by local search."""
