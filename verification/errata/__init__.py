"""The paper's misprints. One is listed only while a check finds that its printed form fails."""

from verification.errata import implementation, slips, theory
from verification.errata.entry import Erratum

ERRATA = {
    one.id: one
    for module in (implementation, theory, slips)
    for one in vars(module).values()
    if isinstance(one, Erratum)
}
