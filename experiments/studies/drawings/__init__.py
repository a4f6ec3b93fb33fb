"""The figure of each study. Nothing that computes imports these."""
