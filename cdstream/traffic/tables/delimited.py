"""CSV and its kin: finding the header, and splitting the rows below it."""

import csv
import io
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Final

import polars as pl

from cdstream.traffic.tables.headings import VOCABULARIES, Column, find_columns
from cdstream.wire.text import InputFile

_SEPARATORS: Final = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
# How far down the header is looked for, and over how many lines a quoted cell may run.
_MAX_TITLE_LINES: Final = 50
_MAX_LINES_IN_A_ROW: Final = 50
_ROWS_SAMPLED: Final = 200
_FEWEST_KNOWN_HEADINGS: Final = 2


@dataclass(frozen=True)
class Delimited:
    """A text table whose header has been found. `header_line` counts from 1."""

    file: InputFile
    separator: str
    header_line: int
    headings: list[str]

    @property
    def layout(self) -> str:
        return f"separated by {_SEPARATORS[self.separator]}"

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """The line number and cells of each row that is not empty."""
        for line, cells in _split(b"".join(self._blocks()), self.separator):
            yield self.header_line + line, cells

    def first_rows(self) -> list[list[str]]:
        """A sample, without reading the whole file."""
        lines = self.file.head.split("\n")[self.header_line : self.header_line + _ROWS_SAMPLED]
        return [cells for _, cells in _split("\n".join(lines).encode(errors="replace"), self.separator)]

    def cells(self, columns: Mapping[str, Column]) -> Iterator[pl.DataFrame]:
        """The wanted columns as text, some rows at a time. A row with too many cells comes as nulls."""
        names = [str(index) for index in range(len(self.headings))] + ["surplus"]
        fits = pl.col("surplus").fill_null("").str.strip_chars() == ""
        filled = pl.any_horizontal(pl.all().str.contains(r"[^\s\x1a]"))
        wanted = {name: pl.when(fits).then(pl.col(names[column.index])) for name, column in columns.items()}
        for block in self._blocks():
            yield self._frame(block, names).filter(filled).select(**wanted)

    def _frame(self, block: bytes, names: list[str]) -> pl.DataFrame:
        header = self.separator.join(names).encode() + b"\n"
        if b' "' not in block:
            try:
                with warnings.catch_warnings(action="error"):
                    return pl.read_csv(
                        header + block,
                        separator=self.separator,
                        infer_schema=False,
                        truncate_ragged_lines=True,
                    )
            except (pl.exceptions.PolarsError, UserWarning):
                pass
        # Polars gives up at a stray quote or byte, and takes a quote after a space for text.
        rows = [(cells + [""] * len(names))[: len(names)] for _, cells in _split(block, self.separator)]
        return pl.DataFrame(rows, schema=dict.fromkeys(names, pl.String), orient="row")

    def _blocks(self) -> Iterator[bytes]:
        blocks = self.file.blocks(ending=rb"\n")
        yield b"".join(next(blocks).split(b"\n", self.header_line)[self.header_line :])
        yield from blocks


def find_table(file: InputFile, named: Mapping[str, str]) -> Delimited | None:
    """The header is the line with the most headings that we know, under the separator that gives the most."""
    best, most = None, _FEWEST_KNOWN_HEADINGS - 1
    for number, line in enumerate(file.head.split("\n")[:_MAX_TITLE_LINES], 1):
        for separator in _SEPARATORS:
            if separator not in line:
                continue
            headings = [cell.strip() for cell in _split_line(line, separator)]
            known = max(len(find_columns(headings, words, named)) for words in VOCABULARIES)
            if known > most:
                best, most = Delimited(file, separator, number, headings), known
    return best


def _split(block: bytes, separator: str) -> Iterator[tuple[int, list[str]]]:
    """A quoted cell may run over several lines, but a quote that never closes spoils only its own."""
    lines = io.StringIO(block.decode(errors="replace")).readlines()
    done = 0
    while done < len(lines):
        following = iter(lines[done : done + _MAX_LINES_IN_A_ROW])
        reader = csv.reader(following, delimiter=separator, skipinitialspace=True, strict=True)
        try:
            cells, length = next(reader), reader.line_num
        except csv.Error:
            cells, length = _split_line(lines[done], separator), 1
        cells = [cell.strip("\0\x1a").strip() for cell in cells]
        if any(cells):
            yield done + 1, cells
        done += length


def _split_line(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]
