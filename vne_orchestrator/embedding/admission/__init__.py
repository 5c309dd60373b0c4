"""Deciding requests: the scan window, refusals and their proofs, and making room."""
