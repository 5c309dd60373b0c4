"""The algorithms that the paper compares RT-VNE with, as docs/baselines.md states them."""
