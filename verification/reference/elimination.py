"""Gaussian elimination on sparse rows of mpmath numbers, far faster than `mpmath.matrix`."""

from collections.abc import Mapping, Sequence

from mpmath import mp, mpf


class Elimination:
    """A square system, factorised with partial pivoting. A row maps columns to nonzero entries."""

    def __init__(self, rows: Sequence[Mapping[int, mpf]]) -> None:
        waiting = {i: dict(row) for i, row in enumerate(rows)}
        # For each column: its pivot's row number, the pivot, the rest of that row, and the
        # multiples of that row that were subtracted from the others.
        self._steps: list[tuple[int, mpf, dict[int, mpf], dict[int, mpf]]] = []
        for column in range(len(rows)):
            entries = {i: row.pop(column) for i, row in waiting.items() if column in row}
            chosen = max(entries, key=lambda i: abs(entries[i]))
            pivot, rest = entries.pop(chosen), waiting.pop(chosen)
            multiples = {i: entry / pivot for i, entry in entries.items() if entry}
            for i, multiple in multiples.items():
                for j, value in rest.items():
                    waiting[i][j] = waiting[i].get(j, 0) - multiple * value
            self._steps.append((chosen, pivot, rest, multiples))

    def solve(self, right: Sequence[mpf]) -> list[mpf]:
        reduced, solution = list(right), [mp.zero] * len(right)
        for chosen, _, _, multiples in self._steps:
            for i, multiple in multiples.items() if reduced[chosen] else ():
                reduced[i] -= multiple * reduced[chosen]
        for column, (chosen, pivot, rest, _) in reversed(list(enumerate(self._steps))):
            known = mp.fdot((value, solution[j]) for j, value in rest.items())
            solution[column] = (reduced[chosen] - known) / pivot
        return solution
