"""One module for each part of the paper. Each declares its claims, in order, in `topic`."""
