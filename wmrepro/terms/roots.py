"""The root R of the effects' prior, under which they are R times white noise."""

from collections.abc import Iterable
from itertools import accumulate, pairwise

import numpy as np
from scipy.sparse import csr_array

from wmrepro._arrays import Bools, Floats


class BlockRoot:
    """A matrix in which each square factor repeats down the diagonal, for so many columns.

    A block holds the effects that are correlated, such as one level's intercept and slopes.
    """

    def __init__(self, factors: Iterable[Floats], widths: Iterable[int]) -> None:
        self._factors, self._widths = list(factors), list(widths)
        spans = (slice(*ends) for ends in pairwise(accumulate(self._widths, initial=0)))
        self._parts = list(zip(self._factors, spans, strict=True))

    def __matmul__(self, matrix: Floats) -> Floats:
        """Multiply a dense matrix or a vector."""
        product = np.empty_like(matrix)
        for factor, span in self._parts:
            if len(factor) == 1:
                np.multiply(matrix[span], factor[0, 0], out=product[span])
            elif (rows := matrix[span]).size:
                blocks = rows.reshape(len(rows) // len(factor), len(factor), -1)
                product[span] = (factor @ blocks).reshape(rows.shape)
        return product

    def transposed(self) -> "BlockRoot":
        return BlockRoot((factor.T for factor in self._factors), self._widths)

    def scaled(self, scale: float) -> "BlockRoot":
        return BlockRoot((scale * factor for factor in self._factors), self._widths)

    def whitened(self, information: Floats) -> Floats:
        """Turn the information on the effects into that on the white noise behind them."""
        transposed = self.transposed()
        return transposed @ (transposed @ information.T).T

    def part(self, kept: Bools) -> "BlockRoot":
        """Return the root for some of the effects, which must make up whole blocks.

        Those beyond the end of `kept` are left out.
        """
        return BlockRoot(self._factors, (int(kept[span].sum()) for _, span in self._parts))

    def whole_blocks(self, marked: Bools) -> Bools:
        """Take the mark from each effect whose block has an unmarked one."""
        blocks = (marked[span].reshape(-1, len(factor)) for factor, span in self._parts)
        return np.concatenate([one.all(axis=1).repeat(one.shape[1]) for one in blocks])

    def sparse(self) -> csr_array:
        entries, columns = [], []
        for factor, span in self._parts:
            blocks = np.arange(span.start, span.stop).reshape(-1, len(factor))
            entries.append(factor[np.newaxis].repeat(len(blocks), axis=0).ravel())
            columns.append(blocks.repeat(len(factor), axis=0).ravel())
        lengths = np.repeat([0, *map(len, self._factors)], [1, *self._widths])
        arrays = np.concatenate(entries), np.concatenate(columns), lengths.cumsum()
        return csr_array(arrays, (len(lengths) - 1,) * 2)
