"""What is: the fabric, the cloud, the clock and the books."""
