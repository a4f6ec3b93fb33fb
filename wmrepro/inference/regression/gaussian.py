"""The regression of a response that is Gaussian, or whose logarithm is."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from wmrepro._arrays import Bools, Floats, Ints, root_mean_square
from wmrepro.families.gaussian import Gaussian
from wmrepro.graph.locations import Locations
from wmrepro.inference.regression.base import Regression
from wmrepro.inference.regression.blocks import Block
from wmrepro.terms.repetition import RepeatedTerm


@dataclass(eq=False)
class GaussianRegression(Regression):
    """The least-squares residuals over `scale` have a mean square of 1.

    Replicates that differ only in their values join one block, to share a factorisation.
    `noiseless` says that the caller fixed sigma at 0. `log_jacobian` takes the log-likelihood of
    the Gaussian response to that of y.
    """

    family: Gaussian
    noiseless: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        alike: dict[tuple[Locations, bytes], list[Block]] = {}
        for block in self.blocks if len(self.blocks) > 1 else ():
            arrays = [block.basis, *self.family.take(block.rows).row_values.values()]
            for effects in (whole[block.rows] for whole in self.effects):
                arrays += [effects.indptr, effects.indices, effects.data]
            alike.setdefault((block.sites, b"".join(x.tobytes() for x in arrays)), []).append(block)
        self.blocks = [_joined(same) for same in alike.values()] or self.blocks

    def gaussian_response(self, working: Sequence[Floats]) -> Floats:
        return self.family.to_normal(self.y)

    def allows_zero_sigma(self, terms: Sequence[RepeatedTerm]) -> bool:
        for block in self.blocks:
            errors = self.family.errors
            exact = block.sites if errors is None else block.sites[errors[block.rows] == 0]
            if len(exact) and not any(term.tells_apart(exact) for term in terms):
                return False
        return True

    def _direct_rows(self) -> bool | Bools:
        return self.noiseless and (self.family.errors is None or self.family.errors == 0)

    def _to_regress(self, values: Floats, rows: Ints) -> Floats:
        self.require_observations(2, "a field")
        self.family.check(values, rows)
        self.log_jacobian = float(np.sum(self.family.log_jacobian(values)))
        values = self.family.to_normal(values)
        return values if self.offset is None else values - self.offset[rows]

    def _scale_of(self, values: Floats, residuals: Floats) -> float:
        self._require_variation(values, residuals)
        return root_mean_square(residuals)


def _joined(blocks: list[Block]) -> Block:
    columns = ((block.residuals, block.positions, block.replicates) for block in blocks)
    residuals, positions, replicates = map(np.hstack, zip(*columns, strict=True))
    return blocks[0]._replace(residuals=residuals, positions=positions, replicates=replicates)
