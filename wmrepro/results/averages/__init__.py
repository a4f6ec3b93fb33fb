"""The mean of a prediction over groups of edges."""
