from benchmarks.__main__ import BENCHMARKS, PAGE
from benchmarks.setting import with_table


def test_an_update_changes_one_table_and_keeps_the_rest():
    rest = "<!-- end -->\ntext\n<!-- b -->\n<!-- end -->\n"
    page = with_table(f"<!-- a -->\n{rest}", "a", ["| old |"])
    assert with_table(page, "a", ["| new |"]) == f"<!-- a -->\n\n| new |\n\n{rest}"


def test_the_page_has_a_table_for_every_benchmark():
    page = PAGE.read_text(encoding="utf-8")
    assert [name for name in BENCHMARKS if f"<!-- {name} -->\n\n|" not in page] == []
