"""What a fit gives its user."""
