"""The numbers of Table 1 as the paper prints them. Nothing is computed from these."""

from experiments.table1.models import COLUMNS, MODELS

_ROWS = (
    (8.9327, 6.5496, 3.6378, 4.9410, 2.1527, 1223.9716),
    (8.9366, 6.5516, 3.6521, 4.9996, 2.1618, 1221.3791),
    (8.9417, 6.5607, 3.6522, 5.0017, 2.1619, 1221.2284),
    (8.9370, 6.5583, 3.6525, 5.0019, 2.1620, 1221.3832),
    (8.5448, 6.1499, 3.5850, 4.7067, 2.1264, 1208.1840),
    (8.5438, 6.1492, 3.5849, 4.7063, 2.1264, 1207.8678),
    (8.5897, 6.1536, 3.5980, 4.7742, 2.1348, 1208.7028),
)
PRINTED = {
    model: dict(zip(COLUMNS, row, strict=True)) for model, row in zip(MODELS, _ROWS, strict=True)
}
