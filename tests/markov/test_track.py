"""Merging edges into chains, and laying sites out along them."""

from fractions import Fraction

import numpy as np

import wmrepro as wm
from wmrepro.markov.chains import chains_of
from wmrepro.markov.track import lay_out


def test_chains_end_at_junctions_and_a_ring_keeps_one_vertex():
    path, ring, loop = [[0, 1], [2, 1], [2, 3]], [[4, 5], [6, 5], [6, 4]], [[3, 3]]
    chains = chains_of(wm.MetricGraph(path + ring + loop, [1, 2, 4, 8, 16, 32, 64]))
    assert chains.ends.tolist() == [[0, 3], [3, 3], [4, 4]]
    assert chains.lengths.tolist() == [7, 64, 56]


def test_unmerged_chains_are_the_edges():
    graph = wm.MetricGraph([[0, 1], [2, 1]], [1.0, 2.0])
    np.testing.assert_array_equal(chains_of(graph, cut=np.array([True])).ends, graph.ends)


def test_observations_and_targets_interleave_along_a_flipped_edge():
    graph = wm.MetricGraph([[0, 1], [2, 1]], [1.0, 2.0])
    observed, targets = graph.locations([1, 0, 1], [0.5, 0.25, 1.5]), graph.locations(1, [1.0, 0.0])
    track = lay_out(chains_of(graph), observed, targets)
    assert track.source.tolist() == [1, 2, -1, 0, -2]
    assert track.gaps.tolist() == [0.25, 1.25, 0.5, 0.5, 0.5]
    assert track.last_gaps.tolist() == [0.0]


def test_a_tiny_gap_far_along_a_chain_keeps_its_digits():
    graph = wm.MetricGraph([[0, 1], [1, 2]], [1e6, 1.0])
    track = lay_out(chains_of(graph), graph.locations(1, [1e-20, 3e-20]))
    assert track.gaps[1] == 3e-20 - 1e-20


def test_a_gap_and_its_remainder_add_up_to_the_exact_distance():
    graph = wm.MetricGraph([[0, 1], [2, 1]], [0.7, 1.1])
    track = lay_out(chains_of(graph), graph.locations([0, 1], [0.1, 1e-3]))
    rounded = [*track.gaps, *track.last_gaps]
    total = [Fraction(a) + Fraction(b) for a, b in zip(rounded, track.remainders, strict=True)]
    start, first, second, end = map(Fraction, (0.1, 0.7, 1.1, 1e-3))
    assert total == [start, first - start + second - end, end] != list(map(Fraction, rounded))
