"""The erratum that changes printed numbers, and no formula."""

from verification.errata.entry import Cause, Erratum, Weight

TABLE_CELLS = Erratum(
    "table1.cells",
    "Table 1",
    Weight.TABLE,
    title="the cells move slightly when the models are computed as the text describes them",
    source={
        1439: r"\bf 8.5438 & \bf 6.1492 & \bf 3.5849 & \bf 4.7063 & \bf 2.1264 & \bf 1207.8678"
    },
    words="seven rows of scores",
    corrected="[the exact table](../paper_tables/table1_exact.md)",
    rows=("table1.exact",),
    cause=Cause.CODE,
    remark="All printed cells are recovered once [four departures](../docs/table1.md) of the "
    "authors' code from their text are switched on.",
)
