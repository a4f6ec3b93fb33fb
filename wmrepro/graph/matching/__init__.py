"""From lines on a map to the pieces of edges that they follow.

Points are sampled along each line, and each could be at several places on the edges near it. The
Viterbi algorithm chooses among those, so that the places are near their points and the way between
two of them is as long as the line is there. This is map matching with a hidden Markov model.

Distances are in the unit of `geometry.lengths`, on the plane of `geometry.flattened`.
"""
