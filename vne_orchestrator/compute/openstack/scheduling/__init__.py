"""What a VM takes, what the hosts have, and which of them Nova would allow."""
