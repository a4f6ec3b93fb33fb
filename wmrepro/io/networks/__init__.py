"""From files, lines and NetworkX graphs to a metric graph, with every repair counted.

Each reader fills in a `Draft`, and `draft.finish` makes the repairs that all formats share.
"""
