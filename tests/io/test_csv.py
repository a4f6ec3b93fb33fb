"""The one CSV reader, through both of its users."""

import gzip
import unicodedata

import pytest

import wmrepro as wm

GRAPH = wm.MetricGraph([[0, 1], [1, 2]], [100.0, 2000.0])
SITES = "edge,distance,level,kind\n0,12.5,-1.25,Café\n1,1500.75,30,b\n1,7,0.125,b\n"
EDGES = "u,v,length\nCafé,b,12.5\nb,c,1500.75\n"


def german(text):
    return text.replace(",", ";").replace(".", ",")


def each_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


def header(change):
    return lambda text: change(text.partition("\n")[0]) + "\n" + text.partition("\n")[2]


RESAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "decomposed accents": lambda text: unicodedata.normalize("NFD", text),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "semicolons": lambda text: text.replace(",", ";"),
    "aligned with spaces": lambda text: text.replace(",", "   "),
    "decimal commas": german,
    "sep line": lambda text: "sep=;\n" + german(text),
    "thousands points": lambda text: german(text).replace("1500", "1.500"),
    "thousands spaces": lambda text: german(text).replace("1500", "1\u202f500"),
    "thousands commas": lambda text: text.replace("1500.75", '"1,500.75"'),
    "minus sign": lambda text: text.replace("-", "\u2212"),
    "title": lambda text: 'Survey, "spring\n\n' + text,
    "title that names columns": lambda text: "Columns: u v length edge distance\n" + text,
    "empty rows": lambda text: "\n" + text.replace("\n", "\n,,\n  \n"),
    "comment": lambda text: text + "# exported today\n",
    "header repeated": lambda text: text + text.partition("\n")[0],
    "upper-case header": header(str.upper),
    "padding": lambda text: text.replace(",", " , "),
    "all quoted": each_line(lambda line: '"' + line.replace(",", '", "') + '"'),
    "trailing delimiter": each_line(lambda line: line + ","),
    "trailing delimiter in the header": header(lambda line: line + ","),
    "empty first column": each_line(lambda line: "," + line),
}


@pytest.fixture
def save(tmp_path):
    def write(content):
        path = tmp_path / "t.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.mark.parametrize("name", RESAVED)
def test_a_resaved_file_reads_as_the_clean_one(save, name):
    data = wm.read_measurements(
        save(RESAVED[name](SITES)), GRAPH, response="level", covariates="kind"
    )
    assert (data.sites.edge.tolist(), data.sites.distance.tolist()) == (
        [0, 1, 1],
        [12.5, 1500.75, 7],
    )
    assert data.table.level.tolist() == [-1.25, 30, 0.125]
    assert data.table.kind.tolist() == ["Café", "b", "b"]
    graph = wm.read_graph(save(RESAVED[name](EDGES)))
    assert graph.edges.tolist() == [["Café", "b"], ["b", "c"]]
    assert graph.lengths.tolist() == [12.5, 1500.75]


@pytest.mark.parametrize(
    ("encoding", "word"), [("cp1252", "Café"), ("cp1251", "Дон"), ("gbk", "武汉")]
)
def test_a_code_page_is_asked_for(save, encoding, word):
    path = save(SITES.replace("Café", word).encode(encoding))
    with pytest.raises(ValueError, match=r"line 2 of t\.csv is not UTF-8.*encoding="):
        wm.read_measurements(path, GRAPH)
    assert wm.read_measurements(path, GRAPH, encoding=encoding).table.kind[0] == word


@pytest.mark.parametrize(
    ("text", "with_point", "with_comma"),
    [
        ("edge;distance;level\n0;5;1.250\n", 1.25, 1250),
        ("edge;distance;level\n0;5;1,250\n", 1250, 1.25),
        ('edge,distance,level\n0,5,"1,250"\n', 1250, 1.25),
        ("edge\tdistance\tlevel\tz\n0\t5\t1.250\t0,5\n", 1.25, 1250),
    ],
)
def test_a_doubtful_mark_is_asked_for(save, text, with_point, with_comma):
    with pytest.raises(ValueError, match=r"line 2 of t\.csv .* decimals or thousands.*decimal="):
        wm.read_measurements(save(text), GRAPH, response="level")
    for mark, expected in (".", with_point), (",", with_comma):
        data = wm.read_measurements(save(text), GRAPH, response="level", decimal=mark)
        assert data.table.level.tolist() == [expected]


@pytest.mark.parametrize(
    "text", ["edge,distance,level\n0,5,1.250\n", "edge;distance;level\n0;5,5;1,250\n"]
)
def test_the_rest_of_the_file_can_settle_the_mark(save, text):
    assert wm.read_measurements(save(text), GRAPH, response="level").table.level[0] == 1.25


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "t.csv is empty"),
        ("edge,distance,level\n", "no rows"),
        ("0,5,1\n0,6,2\n", "no header"),
        ("a,b,level\n0,5,1\n", "'a', 'b', 'level'.*x= and y="),
        ("edge,distance,level,LEVEL,level\n0,5,1,2,3\n", "either could be meant"),
        ("edge,distance,levels\n0,5,1\n", "is 'levels' meant"),
        (SITES + "0,5,1,5,b\n", "line 5 .* in quotes"),
        (SITES + "0,5,1\n", "line 5 .* header has 4"),
        (SITES + '0,5,1,"b\n0,6,2,c\n', "line 5 .* quotation mark"),
        (SITES + '0,5,1,"two\nlines"\n0,6,~0.5,c\n', "line 7 .* '~0.5' in 'level'"),
        (SITES + "0,5,inf,b\n", "line 5 .* 'inf'"),
        (SITES + "0,5,1e999,b\n", "line 5 .* infinite"),
        (SITES + "0,5,1_000,b\n", "line 5 .* '1_000'"),
        (SITES + '0,5,"2,5",b\n', "line 5 .* '2,5'.* decimal mark"),
        ("name,edge,distance,level\na,0,5,1\nMean,0,5,1\n", "line 3 .* sum up"),
        (b"PK\x03\x04rest", "workbook"),
        (b"edge,distance,level\n0,\x00,1\n", "not UTF-8 text"),
    ],
)
def test_a_broken_file_names_its_line(save, content, message):
    with pytest.raises(ValueError, match=message):
        wm.read_measurements(save(content), GRAPH, response="level")
