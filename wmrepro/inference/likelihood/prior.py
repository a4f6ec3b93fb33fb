"""Algebra on the sparse root R of the effects' prior, under which they are R times white noise.

R is block diagonal. A block holds the effects that are correlated, such as one level's intercept
and slopes.
"""

from scipy.sparse import csr_array

from wmrepro._arrays import Bools, Floats


def part_of(root: csr_array, kept: Bools) -> csr_array:
    """Return the root for some of the effects, which must make up whole blocks."""
    return root if kept.all() else root[kept][:, kept]


def whole_blocks(root: csr_array, marked: Bools) -> Bools:
    """Take the mark from each effect whose block has an unmarked one."""
    links = abs(root)
    while (lost := marked & (links @ ~marked + ~marked @ links > 0)).any():
        marked = marked & ~lost
    return marked


def whitened(information: Floats, root: csr_array) -> Floats:
    """Turn the information on the effects into that on the white noise behind them."""
    transposed = root.T
    return transposed @ (transposed @ information.T).T
