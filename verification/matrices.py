"""Identities between SymPy's matrix symbols, which hold for matrices of every size.

An expression is expanded into words of symbols, with scalar coefficients. An inverse is a new
symbol W, with the two rules that X W and W X are the identity. A part of a word that is 1 by 1
becomes a scalar symbol. Each step is an equality, so an expression that reduces to nothing is zero.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import combinations

import sympy as sp
from sympy.matrices.expressions import MatrixExpr

from verification import symbolic

Word = tuple[MatrixExpr, ...]
Terms = dict[Word, sp.Expr]

# The name of an inverse spells out what it inverts, so its rules are true wherever it occurs.
_RULES: dict[Word, Terms] = {}


class Symmetric(sp.MatrixSymbol):
    def _eval_transpose(self) -> "Symmetric":
        return self


def symmetric(name: str, size: sp.Expr) -> Symmetric:
    return Symmetric(name, size, size)


def inverse(matrix: MatrixExpr) -> Symmetric:
    """Of a symmetric matrix, which is taken to be invertible."""
    if not vanishes(matrix - matrix.T):
        raise ValueError(f"{matrix} is not symmetric")
    terms = _reduced(_expanded(matrix), _RULES)
    new = symmetric(f"inverse({_name(terms)})", matrix.rows)
    lead = max(terms, key=lambda word: (len(word), str(word)))
    share = terms.pop(lead)
    for before, after in (((new,), ()), ((), (new,))):
        others = {before + word + after: -weight / share for word, weight in terms.items()}
        _RULES[before + lead + after] = {(): 1 / share} | others
    return new


def log_determinant(matrix: MatrixExpr) -> sp.Symbol:
    return sp.Symbol(f"log det({_name(_reduced(_expanded(matrix), _RULES))})")


def scalar(matrix: MatrixExpr) -> sp.Expr:
    """The entry of a 1 by 1 matrix."""
    if matrix.shape != (1, 1):
        raise ValueError(f"{matrix} is not 1 by 1")
    return _reduced(_expanded(matrix), _RULES).get((), sp.S.Zero)


def vanishes(matrix: MatrixExpr, zero: Iterable[MatrixExpr] = ()) -> bool:
    """Whether it is the zero matrix, given that the products in `zero` are."""
    words = [word for one in zero for product in (one, one.T) for word in _expanded(product)]
    return not _reduced(_expanded(matrix), _RULES | {word: {} for word in words})


def _expanded(matrix: MatrixExpr) -> Terms:
    if isinstance(matrix, sp.MatAdd):
        return _collected(term for one in matrix.args for term in _expanded(one).items())
    if isinstance(matrix, sp.MatPow):
        matrix = sp.MatMul(*[matrix.base] * matrix.exp)
    if isinstance(matrix, sp.MatMul):
        weight, factors = matrix.as_coeff_matrices()
        terms: Terms = {(): weight}
        for other in map(_expanded, factors):
            terms = _collected((a + b, x * y) for a, x in terms.items() for b, y in other.items())
        return terms
    if matrix.is_Identity or matrix.is_ZeroMatrix:
        return {(): sp.S.One} if matrix.is_Identity else {}
    if isinstance(matrix.arg if isinstance(matrix, sp.Transpose) else matrix, sp.MatrixSymbol):
        return {(matrix,): sp.S.One}
    raise ValueError(f"{matrix} is not a sum of products of matrix symbols")


def _collected(terms: Iterable[tuple[Word, sp.Expr]]) -> Terms:
    total: Terms = defaultdict(lambda: sp.S.Zero)
    for word, weight in terms:
        total[word] += weight
    return dict(total)


def _reduced(terms: Terms, rules: Mapping[Word, Terms]) -> Terms:
    pending, finished = list(terms.items()), []
    while pending:
        word, weight = pending.pop()
        for i, j in sorted(combinations(range(len(word) + 1), 2), key=lambda s: s[1] - s[0]):
            if (new := _rewritten(word[i:j], rules)) is not None:
                pending += [(word[:i] + part + word[j:], weight * x) for part, x in new.items()]
                break
        else:
            finished.append((word, weight))
    return {word: x for word, x in _collected(finished).items() if not symbolic.vanishes(x)}


def _rewritten(part: Word, rules: Mapping[Word, Terms]) -> Terms | None:
    if part not in rules and part[0].rows == part[-1].cols == 1:
        return {(): sp.Symbol(min(str(part), str(tuple(one.T for one in reversed(part)))))}
    return rules.get(part)


def _name(terms: Terms) -> str:
    return " + ".join(sorted(f"({weight}) {word}" for word, weight in terms.items()))
