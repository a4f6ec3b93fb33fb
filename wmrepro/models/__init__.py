"""The entry points. Each turns its arguments into `FitArguments`, and calls the pipeline."""
