"""Beyond the paper: the models that its discussion leaves open."""
