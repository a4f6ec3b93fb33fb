"""Beyond the paper: how firm the comparison of Table 1 is."""
