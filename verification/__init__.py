"""Is the paper right? Checks of arXiv:2304.10372, and the ledger that they generate."""
