"""Appendix E: the steps in the proofs of Propositions 8 and 9."""

from collections.abc import Iterator

from verification import precise
from verification.arithmetic import Matrix, Scalar, dot, inverse
from verification.checks import models
from verification.checks.models import M, symbol
from verification.checks.setting import ANY_SIZE
from verification.claims import Topic
from verification.findings import Finding
from verification.measure import compare, prove
from verification.paper.constrained import Starred

topic = Topic("Appendices")


def prior_exponents(model: Starred, u: Matrix) -> tuple[Scalar, Scalar]:
    """Minus twice those of the joint law and of equation (48), less their values at u = 0."""

    def joint(free: Matrix) -> Scalar:
        return dot(free, model.q_uu @ free) + 2 * dot(free, model.q_uc @ (model.b - model.mean_c))

    def given(free: Matrix) -> Scalar:
        return dot(free, model.q_uu @ free)

    true = joint(u - model.mean_u) - joint(-model.mean_u)
    return true, given(u - model.mean_tilde) - given(model.mean_tilde)


@topic.proof(
    "equation48",
    "Equation (48)",
    "The law of the free coordinates, given the constrained ones.",
    ANY_SIZE,
)
def free_given_constrained() -> Iterator[Finding]:
    model = models.generic(b=(1, -2)).starred()
    yield compare(
        "Exponent in the test model", *prior_exponents(model, precise.array([1, 2, 3, 4]))
    )
    yield prove("The exponent", *prior_exponents(models.any_size(), symbol("u", M, 1)))


def data_exponents(model: Starred, u: Matrix) -> tuple[Scalar, Scalar]:
    """Those of both lines of equation (47), less their values at u = 0."""
    start = model.y - model.design_c @ model.b
    first, second = (dot(x, inverse(model.noise) @ x) for x in (start, start - model.design_u @ u))
    return (first - second) / 2, model.data_exponent(u)


@topic.proof(
    "proposition8.proof",
    "Proposition 8, proof, equations (46) and (47)",
    "The density of y in the free coordinates, and the factor that remains after integration.",
    ANY_SIZE,
)
def last_display() -> Iterator[Finding]:
    model, symbols = models.generic(b=(1, -2)), models.any_size()
    setting = "Log density in the test model with b = (1, -2)"
    yield compare(setting, model.conditioned()[0], model.starred().last_display())
    exponents = data_exponents(model.starred(), precise.array([1, 2, 3, 4]))
    yield compare("Equation (47) in the test model", *exponents)
    yield prove("Equation (47)", *data_exponents(symbols, symbol("u", M, 1)))
    true = models.constrained_by_bayes(symbols)
    yield true.proof
    yield prove("The last display", true.log_density, symbols.last_display())
