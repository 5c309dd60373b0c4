"""What a network needs of the switches. Creating, repairing and verifying all use this."""
