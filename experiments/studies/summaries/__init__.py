"""The statistics, criteria and table of each study, from what its jobs wrote."""
