"""Errata that change what is true, and no computation of the paper."""

from functools import partial

from verification.errata.entry import Cause, Erratum, Weight

_entry = partial(Erratum, weight=Weight.THEORY)

LIMIT_CONSTANT = _entry(
    "proposition4.constant",
    "Proposition 4",
    title="the constant does not depend on alpha",
    source={599: r"c = (\widetilde{\tau}/\tau)^{2/\alpha}"},
    corrected=r"c = (\tau/\widetilde{\tau})^2",
    rows=("proposition4.constant",),
    cause=Cause.CONSTANT,
    remark="A change of tau alone multiplies every variance by one factor and moves no predictor. "
    "The condition for optimal kriging, that alpha be right, is not affected.",
)

MIRRORED_ENDS = _entry(
    "theorem6.ends",
    "Theorem 6 (ii)",
    title="the two ends mirror each other, and uniqueness is lost",
    source={2423: r"\tilde{\mv{r}}_T\left(0,0\right) = \tilde{\mv{r}}_T\left(T,T\right)"},
    corrected=r"\mv{D} \tilde{\mv{r}}_T(0,0) \mv{D} = \tilde{\mv{r}}_T(T,T), \quad "
    r"\mv{D} = \operatorname{diag}(1, -1, 1, \dots)",
    rows=("theorem6.ends",),
    cause=Cause.BOUNDARY_FORM,
    remark="Reversing the interval negates odd derivatives, a sign that the proof of Lemma 7 "
    "drops. From alpha = 2 on, equation (14) fails the printed condition, and the corrected one "
    "does not single it out: the process of Definition 3 meets all three conditions too.",
)

TWO_DEFINITIONS = _entry(
    "proposition17",
    "Proposition 17",
    title="Definitions 2 and 3 differ by a boundary form",
    source={2849: r"has multivariate covariance function given by \eqref{eq:covmod}"},
    words='the process of Definition 3 "has multivariate covariance function given by" (14)',
    corrected="it has the same bridges, but its end states have the precision "
    r"$\tilde{\mathbf{Q}}_e + \operatorname{diag}(\mathbf{N}, -\mathbf{N})$",
    rows=("proposition17",),
    cause=Cause.BOUNDARY_FORM,
    remark=r"$\mathbf{N}$ is zero for alpha = 1. For alpha = 2 it has $\tau^2 \kappa^2$ between "
    "$u$ and $u'$. The printed proof of Theorem 4 ends on this proposition, and "
    "Remark 3 cites it, so both have a gap for alpha >= 2. Both stand. Remark 3 follows directly "
    "from equation (14), and the form vanishes under the vertex conditions: "
    "[the argument](../docs/theorem4.md).",
)
