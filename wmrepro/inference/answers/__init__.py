"""What a fit is asked for: tables, averages, and where it extrapolates."""
