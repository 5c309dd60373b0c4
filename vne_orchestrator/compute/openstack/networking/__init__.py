"""What a virtual network has in Neutron."""
