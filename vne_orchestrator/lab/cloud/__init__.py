"""A real OpenStack whose compute hosts are on the lab's fabric."""
