"""The studies behind the figures and tables, and the workflow that runs them."""
