"""Paths through the substrate, for every search and every repair."""
