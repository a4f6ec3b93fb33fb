"""What builds the manual as a site, and draws the figures of its worked examples."""
