"""What should be. These modules change a draft, and nothing outside."""
