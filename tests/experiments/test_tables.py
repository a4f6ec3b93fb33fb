import pytest

from experiments.atomic import atomic
from experiments.tables import SYNTHETIC, read_csv, write_table

ROWS = [
    {"model": r"Whittle–Matérn $\alpha=1$, 95% | a_b", "n": 1200, "score": 1.23456},
    {"model": "plain", "n": 3, "score": None},
]


def write(folder, **options):
    paths = [folder / f"table.{suffix}" for suffix in ("csv", "md", "tex")]
    write_table(paths, ROWS, title="Title", caption="$x_1$ & more.", formats=".2f", **options)
    return paths


def test_the_three_formats(tmp_path):
    csv, markdown, latex = write(tmp_path)
    assert read_csv(csv) == [
        {"model": "Whittle-Matern alpha=1, 95% | a_b", "n": "1200", "score": "1.23"},
        {"model": "plain", "n": "3", "score": ""},
    ]
    assert r"| Whittle–Matérn $\alpha=1$, 95% \| a_b | 1200 | 1.23 |" in markdown.read_text("utf-8")
    assert r"Whittle--Mat\'ern $\alpha=1$, 95\% $|$ a\_b & 1200 & 1.23 \\" in latex.read_text()
    assert r"\caption{Title. $x_1$ \& more.}" in latex.read_text()


@pytest.mark.parametrize("synthetic", [False, True])
def test_every_format_says_when_the_data_are_synthetic(tmp_path, synthetic):
    for path in write(tmp_path, synthetic=synthetic):
        assert (SYNTHETIC in path.read_text("utf-8")) == synthetic


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "result.txt"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic(path) as partial:
        partial.write_text("half")
        raise KeyboardInterrupt
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("result.txt", "old")]
