"""From the text of a formula and a table to the numbers of a fit. See docs/formulas.md."""
