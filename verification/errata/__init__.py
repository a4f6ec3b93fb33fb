"""The paper's errata. One with a check is listed only while its printed form fails that check."""

from verification.errata import clarifications, implementation, slips, table, theory
from verification.errata.entry import Erratum

ERRATA = {
    one.id: one
    for module in (implementation, theory, table, slips, clarifications)
    for one in vars(module).values()
    if isinstance(one, Erratum)
}
