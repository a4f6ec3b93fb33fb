"""The means of predicting held-out rows, which every kind of data uses."""
