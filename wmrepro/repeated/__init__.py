"""Fields that differ between levels and change in time, and the exact routes to their results."""
