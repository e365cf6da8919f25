"""Lines of a delimited or fixed-width table, split into named cells."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import chain, islice

from halfbatch._logs.jobs import Lines

_TYPED = {"jobname", "comment", "admincomment", "submitline", "workdir", "extra"}
_FREE_TEXT = {*_TYPED, "constraints", "nodelist", "reqtres", "alloctres"}
Row = dict[str, str]


class Table:
    """Splits lines the way the first of them, the header, was split."""

    def __init__(self, lines: Lines, used: Collection[str]) -> None:
        self._header = next(lines)[1]
        second = list(islice(lines, 1))
        self._ruler = (
            second[0][1] if second and re.fullmatch(r"[- ]+", second[0][1]) else ""
        )
        self._lines = chain(second, lines)
        self._spans = [run.span() for run in re.finditer("-+", self._ruler)]
        gaps = Counter(re.findall(r"(?<=\w)\W+(?=\w)", self._header.replace('"', "")))
        gap = gaps.most_common(1)[0][0] if gaps else "|"
        self._separator = gap.strip() or ("\t" if "\t" in gap else None)
        cells = [self._header[a:b] for a, b in self._spans] or self._split(self._header)
        self.names = [re.sub(r"[\s_]", "", name).lower() for name in cells]
        self._used = [(name, i) for i, name in enumerate(self.names) if name in used]
        self._text = [i for i, name in enumerate(self.names) if name in _FREE_TEXT]

    def records(self) -> Lines:
        """A line for each row. What a user typed may hold line breaks, which are removed."""
        # Exports joined end to end repeat the header.
        lines = (
            item for item in self._lines if item[1] not in (self._header, self._ruler)
        )
        if not self._separator or not _TYPED.intersection(self.names):
            yield from lines
            return
        mark, full = self._separator, len(self.names) - 1
        has_id = re.compile(rf'\s*"?\d[\w.+%:,\[\]-]*"?\s*{re.escape(mark)}').match
        first, marks, pieces = 0, 0, list[str]()
        for number, line in lines:
            may_go_on = line.count(mark) < full and (
                marks < full or self.names[-1] in _TYPED
            )
            if pieces and (has_id(line) or not may_go_on):
                yield first, " ".join(pieces)
                pieces = []
            if not pieces:
                first, marks = number, 0
            pieces.append(line)
            marks += line.count(mark)
        if pieces:
            yield first, " ".join(pieces)

    def readings(self, line: str) -> Iterator[Row]:
        """The row; or, if a name upset the layout, each way in which that could be so."""
        for cells in (
            self._aligned(line) if self._spans else self._rejoined(self._split(line))
        ):
            yield {name: cells[i].strip() for name, i in self._used}

    def _split(self, line: str) -> list[str]:
        if self._separator in (",", ";", "\t", "|") and '"' in line:
            # sacct never quotes, but a spreadsheet does.
            with suppress(csv.Error):
                return next(csv.reader([line], delimiter=self._separator, strict=True))
        return line.split(self._separator)

    def _rejoined(self, cells: list[str]) -> Iterator[list[str]]:
        while len(cells) > len(self.names) and not cells[-1].strip() and not self._text:
            cells.pop()
        extra = len(cells) - len(self.names)
        if not extra or (
            extra == -1 and not self.names[-1]
        ):  # -p's last separator was trimmed
            yield cells
        for column in self._text if 0 < extra <= 100 else ():
            for shift in range(1 if column < self._text[-1] else extra, extra + 1):
                end = column + shift + 1
                yield [*cells[:column], ",".join(cells[column:end]), *cells[end:]]

    def _aligned(self, line: str) -> Iterator[list[str]]:
        """Cells under the dashes; or after a cell of the wrong width, shifted from there on."""
        excess = len(line.rstrip()) - len(self._ruler.rstrip())
        for column in (len(self._spans), *range(len(self._spans))):
            spans = [
                (a + excess * (i > column), b + excess * (i >= column))
                for i, (a, b) in enumerate(self._spans)
            ]
            if all(a <= b and not line[b : b + 1].strip() for a, b in spans):
                yield [line[a:b] for a, b in spans]
                if column == len(self._spans):
                    return
        if len(words := line.split()) == len(self.names):
            yield words
