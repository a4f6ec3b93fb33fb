"""What the Snakefile and its rule files need: folders, targets and code dependencies."""
