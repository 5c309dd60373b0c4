"""The algorithms that choose hosts and paths together, and their interface."""
