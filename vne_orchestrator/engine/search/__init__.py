"""Searches, in processes of their own: how long one takes is up to a tenant."""
