"""The timing study of Section 5.3, which gives Figure 2."""
