"""Along a chain: the state-space model, its filter and its smoother."""
