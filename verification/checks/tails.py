"""Our own proofs: on a tree, directional fields are the moving averages of the river models.

Those are the models of Ver Hoef and Peterson (2010), with the kernel x^(alpha - 1) exp(-kappa x).
The proof is an induction down the tree, whose steps hold for all lengths and weights.
"""

from collections.abc import Iterator
from functools import cache

import sympy as sp

from verification.claims import Topic
from verification.findings import Finding
from verification.measure import prove
from verification.symbolic import kappa, length, t1, t2, tau

topic = Topic()
SCOPE = "alpha = 1 and 2, on any tree, for all lengths, weights and parameters"
x, one_weight, other_weight = sp.symbols("x w1 w2", positive=True)


def _integral(integrand: sp.Expr, stop: sp.Expr) -> sp.Expr:
    return sp.Add(
        *(sp.integrate(term, (x, 0, stop)) for term in sp.Add.make_args(integrand.expand()))
    )


def overlap(alpha: int, one: sp.Expr, other: sp.Expr) -> sp.Expr:
    """The covariance of two moving averages that share their noise beyond these distances."""
    kernels = [(x + lag) ** (alpha - 1) * sp.exp(-kappa * (x + lag)) / tau for lag in (one, other)]
    return _integral(kernels[0] * kernels[1], sp.oo)


@cache
def _transition(alpha: int) -> sp.Matrix:
    """Over the distance x, of (u, u', ...) under (kappa + d/dt)^alpha u = 0."""
    generator = sp.Matrix(alpha, alpha, lambda i, j: int(j == i + 1))
    generator[-1, :] = [[-sp.binomial(alpha, j) * kappa ** (alpha - j) for j in range(alpha)]]
    return (generator * x).exp()


def transition(alpha: int, distance: sp.Expr) -> sp.Matrix:
    return _transition(alpha).subs(x, distance)


@cache
def innovation(alpha: int, distance: sp.Expr) -> sp.Matrix:
    """What the noise adds to the state's covariance. Over an infinite distance it is stationary."""
    response = _transition(alpha)[:, -1] / tau
    return (response * response.T).applyfunc(lambda entry: _integral(entry, distance))


def along(alpha: int, start: sp.Matrix, distance: sp.Expr) -> sp.Matrix:
    """The state's covariance, so far down an edge."""
    moved = transition(alpha, distance)
    return moved * start * moved.T + innovation(alpha, distance)


def _common_steps(alpha: int) -> Iterator[Finding]:
    stationary, setting = innovation(alpha, sp.oo), f"alpha = {alpha}"
    yield prove(
        f"An edge keeps the stationary law, {setting}", stationary, along(alpha, stationary, length)
    )
    both = transition(alpha, t2) * transition(alpha, t1)
    yield prove(f"Transitions compose, {setting}", transition(alpha, t1 + t2), both)


@topic.proof(
    "tails.up",
    "Beyond the paper",
    "On a river tree, the directional field is the tail-up model: the Matérn covariance times the "
    "roots of the shares between sites that the flow connects, and zero between others.",
    SCOPE,
)
def tail_up() -> Iterator[Finding]:
    """Inflows share no source and no noise, so are independent. A third joins their mixture."""
    shares = [weight / (one_weight + other_weight) for weight in (one_weight, other_weight)]
    for alpha in (1, 2):
        yield from _common_steps(alpha)
        stationary, factors = innovation(alpha, sp.oo), [sp.sqrt(share) for share in shares]
        mixture = sp.Matrix.hstack(*(factor * sp.eye(alpha) for factor in factors))
        inflows = sp.diag(along(alpha, stationary, t1), along(alpha, stationary, length))
        setting = f"A confluence keeps the stationary law, alpha = {alpha}"
        yield prove(setting, stationary, mixture * inflows * mixture.T)
        with_site = sp.Matrix.vstack(transition(alpha, t1) * stationary, sp.zeros(alpha))
        across = (transition(alpha, t2) * mixture * with_site)[0, 0] / factors[0]
        yield prove(f"Across a confluence, alpha = {alpha}", overlap(alpha, t1 + t2, 0), across)


@topic.proof(
    "tails.down",
    "Beyond the paper",
    "Against the flow it is the tail-down model. Sites at distances a and b above their junction "
    "have the correlation exp(-kappa (a + b)), times 1 + kappa (a + b) + 2 kappa^2 a b at "
    "alpha = 2.",
    SCOPE,
)
def tail_down() -> Iterator[Finding]:
    """Every vertex has one inflow, whose state all that leave it share."""
    for alpha in (1, 2):
        yield from _common_steps(alpha)
        junction = along(alpha, innovation(alpha, sp.oo), length)
        ours = (transition(alpha, t1) * junction * transition(alpha, t2).T)[0, 0]
        yield prove(f"Above a junction, alpha = {alpha}", overlap(alpha, t1, t2), ours)
        shape = 1 + (alpha - 1) * (kappa * (t1 + t2) + 2 * kappa**2 * t1 * t2)
        stated = overlap(alpha, 0, 0) * shape * sp.exp(-kappa * (t1 + t2))
        yield prove(f"The closed form, alpha = {alpha}", stated, ours)
