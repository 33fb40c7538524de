"""Telling edges, sets and vectors apart in a table that does not say what it is."""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass

from ..errors import InputError
from . import headings
from .base import ReadOptions
from .columns import Kind, column, items_of, kind_of, pair_columns
from .edges import konect_kind
from .fields import is_number, parse_integer, shown
from .table import Table

_EDGE_SUFFIXES = (".edges", ".edgelist", ".edge", ".el", ".wel", ".ncol", ".konect", ".snap")
_BASKET_SUFFIXES = (".dat", ".fimi", ".spmf", ".basket", ".baskets", ".trans", ".sets")
_EDGE_COMMENT = re.compile(r"(?im)^\s*[#%].*(\bedge|\bgraph|\bnodes?\b|nodeid|\bsource\b.*target)")
_WAYS = {
    "edges": "--format edges (an edge a line)",
    "pairs": "--format pairs (a set and an item a line)",
    "baskets": "--format baskets (a set a line)",
    "csv": "--format csv (a vector a line)",
}
_WIDEST_EDGE = 4  # two ends, a weight and a time
_ENOUGH_ROWS = 8  # for a pattern in the sample to be more than chance


def table_format(table: Table, options: ReadOptions) -> str:
    """One of edges, pairs, baskets and csv; an error if the sample leaves it open."""
    rows = [cells for row in table.sample if (cells := items_of(row))]
    kinds = [kind_of(column(table, j)[:200]) for j in range(min(table.width, 64))]
    return _Evidence(table, options, rows, kinds).format()


@dataclass(frozen=True)
class _Evidence:
    table: Table
    options: ReadOptions
    rows: list[list[str]]  # without empty cells
    kinds: list[Kind]  # of the first columns

    @property
    def sets_wanted(self) -> bool:
        return self.options.objective == "cover"

    @property
    def graph_wanted(self) -> bool:
        return self.options.objective == "dominating" or self.options.directed

    @property
    def pairs(self) -> str:
        """What two columns of ids are, for the objective asked."""
        bipartite = konect_kind(self.table) == "bip" and not self.graph_wanted
        return "pairs" if self.sets_wanted or bipartite else "edges"

    @property
    def said_to_be_edges(self) -> bool:
        text = self.table.text
        comments = "\n".join(itertools.islice(text.lines(), min(self.table.skip, 100)))
        return bool(
            text.input.suffix in _EDGE_SUFFIXES
            or text.input.inner_name.startswith("out.")
            or konect_kind(self.table)
            or _EDGE_COMMENT.search(comments)
        )

    @property
    def said_to_be_baskets(self) -> bool:
        return self.table.text.input.suffix in _BASKET_SUFFIXES

    def format(self) -> str:
        if self.table.header is not None and (found := self.by_headings(self.table.header)):
            return found
        if not self.rows:
            return self.pairs
        self.refuse_features()
        if self.graph_wanted:
            return self.graph()
        if self.said_to_be_edges and self.table.width > 1:
            return self.pairs
        if self.measurements():
            return "csv"
        if self.table.header is not None and self.table.width > 1:
            return self.narrow() if self.table.width <= _WIDEST_EDGE else self.wide()
        widths = [len(row) for row in self.rows]
        if len(set(widths)) > 1 and not self.optional_extras():
            return self.ragged(widths)
        if widths[0] == 1:
            return "baskets"
        return self.narrow() if max(widths) <= _WIDEST_EDGE or self.attributes() else self.wide()

    def by_headings(self, header: tuple[str, ...]) -> str | None:
        columns = pair_columns(self.table)
        if self.kinds.count("real") > 2 and not self.options.objective:
            return self.pairs if headings.edge_columns(header) and self.are_ids(columns) else None
        if headings.edge_columns(header) and self.are_ids(columns):
            return self.pairs
        if headings.membership_columns(header) and self.are_ids(columns):
            return "edges" if self.graph_wanted else "pairs"
        return "baskets" if headings.numbers_items(header) and not self.graph_wanted else None

    def are_ids(self, columns: tuple[int, int]) -> bool:
        return all(kind_of(column(self.table, j)) != "real" for j in columns)

    def refuse_features(self) -> None:
        """LIBSVM and JSON would pass for baskets of odd names."""
        top = self.table.sample[0]
        if len(top) > 2 and all(re.fullmatch(r"\d+:[\d.eE+-]+", cell) for cell in top[1:]):
            what = "LIBSVM features"
        elif re.match(
            r'\s*(\[\s*[\[{"\d]|\{\s*"|<[?!a-z]|@relation|graph\s*\[|\*vertices|(di)?graph\b.*\{)',
            self.table.text.head,
            re.I,
        ):
            what = "markup, such as JSON, XML, GML or ARFF"
        else:
            return
        raise self.table.text.error(
            self.table.skip + 1,
            f"this looks like {what}, which is not a supported format. "
            "Convert it, or pass --format if it is something else",
        )

    def graph(self) -> str:
        """Extra columns are dropped, but the rest of an adjacency list must not be."""
        widths = {len(row) for row in self.rows}
        if max(widths) > _WIDEST_EDGE and len(widths) > 2 and not self.optional_extras():
            raise self.ambiguous("the lines differ in length, unlike edges", "edges", "baskets")
        return "edges"

    def measurements(self) -> bool:
        if self.sets_wanted:
            return False
        numbers = [kind for kind in self.kinds if kind != "empty"]
        ids = pair_columns(self.table)
        ends = [self.kinds[j] for j in ids if j < len(self.kinds)]
        return "real" in ends or (len(numbers) > _WIDEST_EDGE and numbers.count("real") > 1)

    def attributes(self) -> bool:
        """NetworkX writes a dictionary after each edge."""
        return all(len(row) > 2 and row[2].startswith("{") for row in self.rows)

    def optional_extras(self) -> bool:
        """Whether all rows are two ids and then things that are not ids of that kind."""
        extras = [cell for row in self.rows for cell in row[2:]]
        if min(map(len, self.rows)) < 2 or self.attributes():
            return self.attributes()
        ends = kind_of([cell for row in self.rows for cell in row[:2]])
        if ends == "name":
            return all(map(is_number, extras))
        return kind_of(extras) != "integer" and max(map(len, self.rows)) <= _WIDEST_EDGE

    def ragged(self, widths: list[int]) -> str:
        """Baskets, unless nearly all lines are alike: then the odd ones may be mistakes."""
        usual = max(set(widths), key=lambda width: (widths.count(width), width))
        odd = [i for i, width in enumerate(widths) if width != usual]
        if self.sets_wanted or self.said_to_be_baskets:
            return "baskets"
        padded = len({len(row) for row in self.table.sample}) == 1
        if padded and any(
            "" in row[: len(items)]
            for row, items in zip(self.table.sample, self.rows, strict=False)
        ):
            return self.narrow() if self.table.width <= _WIDEST_EDGE else self.wide()
        if usual == max(widths) == 2 and (len(odd) == 1 or len(odd) <= 0.1 * len(widths)):
            return "edges"  # whose reader names the short line
        if usual > 1 and len(odd) <= 0.1 * len(widths):
            if usual > _WIDEST_EDGE:
                return self.wide()
            line = self.table.sample_lines[odd[0]]
            cause = f"this line has {widths[odd[0]]} cells and most have {usual}"
            raise self.ambiguous(cause, "edges", "baskets", line=line)
        return "baskets"

    def narrow(self) -> str:
        """Two to four columns, which start with ids."""
        table = self.table
        left, right = (column(table, j) for j in pair_columns(table))
        if table.width > 2 and table.header is None and self.may_be_baskets():
            if self.said_to_be_baskets or (self.sets_wanted and self.distinct_items()):
                return "baskets"
            if self.sets_wanted:
                raise self.ambiguous("the columns have no headings", "pairs", "baskets")
            if self.kinds[0] == "name" or (self.ascending() and len(self.rows) >= _ENOUGH_ROWS):
                raise self.ambiguous("the columns are all alike", "edges", "baskets")
        if self.sets_wanted:
            return "baskets" if self.said_to_be_baskets and table.header is None else "pairs"
        shared = not set(left).isdisjoint(right)
        if table.header is not None and not self.headed_like_edges(table.header, shared):
            if table.width == 2 and self.kinds[1] == "name" and len(set(left)) < len(left):
                return "pairs"
            cause = f"the headings {', '.join(map(shown, table.header))} are not known ones"
            raise self.ambiguous(cause, "edges", "pairs", "csv")
        if not shared and self.two_populations(left, right):
            raise self.ambiguous("the first two columns share no ids", "edges", "pairs")
        return "edges"

    def may_be_baskets(self) -> bool:
        """Whether the further columns hold the same kind of thing as the first two."""
        if len(set(self.kinds) - {"empty"}) > 1 or self.attributes():
            return False
        ends = {cell for row in self.rows for cell in row[:2]}
        extras = [cell for row in self.rows for cell in row[2:]]
        if self.sets_wanted or self.said_to_be_baskets:
            return bool(extras) and (self.distinct_items() or self.sets_wanted)
        return self.distinct_items() and sum(cell in ends for cell in extras) > len(extras) / 4

    def headed_like_edges(self, header: tuple[str, ...], shared: bool) -> bool:
        first, second = (header[j] if j < len(header) else "" for j in pair_columns(self.table))
        if headings.twin_headings(first, second):
            return True
        if (first.lower(), second.lower()) == ("x", "y") or headings.is_value_heading(first):
            return False
        if len(header) == 2:
            return shared or self.kinds[:2] == ["integer", "integer"]
        return shared and (
            self.kinds[0] == "name" or all(map(headings.is_value_heading, header[2:]))
        )

    def two_populations(self, left: list[str], right: list[str]) -> bool:
        """Whether columns without a common id are too unlike to be the same vertices."""
        if self.kinds[0] != self.kinds[1]:
            return len(self.rows) > 1
        if self.kinds[0] != "name":
            return False
        shapes = [{re.sub(r"\d+", "0", cell) for cell in cells} for cells in (left, right)]
        repeats = all(1 < len(set(cells)) <= 0.8 * len(cells) for cells in (left, right))
        return repeats and shapes[0].isdisjoint(shapes[1])

    def wide(self) -> str:
        """More columns than edges have, and as many in every row."""
        numeric = sum(kind in ("integer", "real") for kind in self.kinds)
        if (
            self.table.header is not None
            or not self.distinct_items()
            or 0 < numeric < len(set(range(len(self.kinds)))) - self.kinds.count("empty")
        ):
            if self.said_to_be_baskets and self.table.header is None:
                return "baskets"
            if self.sets_wanted or not numeric:
                raise self.ambiguous("every line has the same columns", "baskets", "pairs")
            return "csv"
        plain = self.table.delimiter == " " or not numeric or self.ascending()
        if plain or self.sets_wanted or self.said_to_be_baskets:
            return "baskets"
        raise self.ambiguous("every line has as many whole numbers", "baskets", "csv")

    def distinct_items(self) -> bool:
        """Whether rows seldom repeat a value, as sets do not and measurements do."""
        return sum(len(set(row)) == len(row) for row in self.rows) >= 0.7 * len(self.rows)

    def ascending(self) -> bool:
        rows = ([parse_integer(cell) or 0 for cell in row] for row in self.rows)
        return all(a < b for row in rows for a, b in itertools.pairwise(row))

    def ambiguous(self, cause: str, *formats: str, line: int | None = None) -> InputError:
        *others, last = (_WAYS[name] for name in formats)
        return self.table.text.error(
            line or max(1, self.table.skip + (self.table.header is None)),
            f"cannot tell what the file holds: {cause}. Pass {', '.join(others)} or {last}",
        )
