"""What is wrong: with a network, or with the deployment."""
