"""junction((1 | vertex)): a random intercept for each junction of a Cox process."""

from scipy.sparse import csr_array

from wmrepro.formula.bars import Bar, read_bars
from wmrepro.formula.calls import Call
from wmrepro.terms.basis import Basis, BasisTerm, Inputs


class JunctionEffects(BasisTerm):
    """Independent effects, which let a junction differ from its neighbours in every period.

    The term reads no column, and is 0 on the streets. `JunctionPredictor` sets its `effect_names`,
    and gives each junction its row of the design.
    """

    def __init__(self, call: Call) -> None:
        bars: list[Bar] = read_bars(call) if call.function == "random" else []
        if [([g.name for g in bar.groups], bar.covariates) for bar in bars] != [(["vertex"], None)]:
            raise ValueError(
                f"there can only be covariates and (1 | vertex). Write {call.text} outside it, "
                "where streets and junctions share it"
            )
        super().__init__("junction.vertex")
        self.function, self.text = call.function, call.text

    def bind(self, inputs: Inputs) -> None:
        """The junctions are known from the network, so the formula's table adds nothing."""

    def basis(self, inputs: Inputs, n_sites: int, pooled: bool = False) -> Basis:
        return Basis(csr_array((n_sites, len(self.effect_names))), csr_array((n_sites, 0)))
