"""Table 1 of the paper: seven models of the traffic data, as printed and as recomputed."""
