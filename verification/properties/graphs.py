"""A Hypothesis strategy for the edges of small graphs, most of which have cycles."""

from itertools import combinations

from hypothesis import strategies as st

Edges = list[tuple[int, int]]


def cycle(vertices: int) -> Edges:
    return [(i, (i + 1) % vertices) for i in range(vertices)]


def wheel(spokes: int) -> Edges:
    return cycle(spokes) + [(spokes, i) for i in range(spokes)]


def complete(vertices: int) -> Edges:
    return list(combinations(range(vertices), 2))


def grid(rows: int, columns: int) -> Edges:
    along = [(i, i + 1) for i in range(rows * columns) if (i + 1) % columns]
    return along + [(i, i + columns) for i in range((rows - 1) * columns)]


SHAPES: tuple[list[Edges], ...] = (
    [cycle(vertices) for vertices in range(3, 13)],
    [grid(2, columns) for columns in range(2, 7)] + [grid(3, 3), grid(3, 4)],
    [wheel(spokes) for spokes in range(4, 10)],
    [complete(vertices) for vertices in range(4, 7)],
    [[]],
    [[]],
)


@st.composite
def graphs(draw: st.DrawFn, most: int) -> tuple[tuple[int, int], ...]:
    """A cycle, a grid, a wheel, a complete graph or nothing, and then up to five further edges.

    Those are leaves, chords, loops, parallel edges and separate components. There are at `most`
    that many edges in all, which must be 8 or more, and each has a random direction.
    """
    family = draw(st.sampled_from(SHAPES))
    edges = list(draw(st.sampled_from([shape for shape in family if len(shape) <= most])))
    for _ in range(draw(st.integers(0 if edges else 1, min(5, most - len(edges))))):
        count = 1 + max(map(max, edges), default=0)
        kind = draw(st.sampled_from(["leaf", "leaf", "any", "loop", "parallel", "apart"]))
        start = draw(st.integers(0, count - 1))
        if kind == "loop":
            edges.append((start, start))
        elif kind == "parallel" and edges:
            edges.append(draw(st.sampled_from(edges)))
        elif kind == "any":
            edges.append((start, draw(st.integers(0, count - 1))))
        else:
            edges.append((count, count + 1) if kind == "apart" else (start, count))
    return tuple(edge[::-1] if draw(st.booleans()) else edge for edge in edges)
