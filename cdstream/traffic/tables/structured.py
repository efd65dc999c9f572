"""Tables in JSON and Parquet. Their cells are handed on as text, so that one parser reads all tables."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, Final

import polars as pl
from pydantic_core import from_json

from cdstream.errors import InputError
from cdstream.traffic.tables.headings import Column
from cdstream.wire.text import InputFile, json_values

_BYTES_PER_ROW: Final = 64
"""What a report takes in a CSV file, to hold Parquet to the same limit as gzip."""


class JsonRecords:
    """An object a row, in an array or a line each."""

    layout = "JSON"

    def __init__(self, file: InputFile) -> None:
        self.file = file
        self.headings = list(dict.fromkeys(key for row in _objects(file.head) for key in row))

    def cells(self, columns: Mapping[str, Column]) -> Iterator[pl.DataFrame]:
        schema = {column.heading: pl.String for column in columns.values()}
        in_array = self.file.head.lstrip().startswith("[")
        for block in self.file.blocks(ending=rb"\}\s*,(?=\s*\{)" if in_array else rb"\n"):
            try:
                if in_array:
                    frame = pl.read_json(b"[%b]" % block.strip(b"[], \t\n"), schema=schema)
                else:
                    frame = pl.read_ndjson(block, schema=schema)
            except pl.exceptions.PolarsError:
                # Polars refuses the whole block for one broken record, so this reads it record by record.
                rows = list(_objects(block.decode(errors="replace")))
                frame = pl.DataFrame([as_text(key, [row.get(key) for row in rows]) for key in schema])
            yield frame.select(**{name: pl.nth(list(schema).index(c.heading)) for name, c in columns.items()})


class JsonColumns:
    """An object a column, keyed by row: what pandas writes unless told otherwise."""

    layout = "JSON by column"
    START: Final = re.compile(r'\s*\{\s*"[^"]*"\s*:\s*\{\s*"\d+"\s*:')

    def __init__(self, file: InputFile) -> None:
        self.file = file
        self._columns = {key: cells for key, cells in read_document(file).items() if isinstance(cells, dict)}
        self.headings = list(self._columns)

    def cells(self, columns: Mapping[str, Column]) -> Iterator[pl.DataFrame]:
        rows = self._columns[columns["time"].heading]
        yield pl.DataFrame(
            [as_text(name, list(map(self._columns[c.heading].get, rows))) for name, c in columns.items()]
        )


class Parquet:
    """A Parquet table, of which only the wanted columns are expanded."""

    layout = "Parquet"

    def __init__(self, file: InputFile, max_expanded_mb: int) -> None:
        self.file = file
        with file.binary() as stream:
            self._scan = pl.scan_parquet(stream.read())
        rows = _collect(self._scan.select(pl.len())).item()
        if rows * _BYTES_PER_ROW > max_expanded_mb * 2**20:
            raise InputError(
                f"its {rows:,} rows expand to more than the limit of {max_expanded_mb:,} MB "
                "(see --max-expanded-mb)"
            )
        self.headings = self._scan.collect_schema().names()

    def cells(self, columns: Mapping[str, Column]) -> Iterator[pl.DataFrame]:
        wanted = {name: pl.nth(column.index).cast(pl.String) for name, column in columns.items()}
        yield from _collect(self._scan.select(**wanted)).iter_slices(200_000)


def read_document(file: InputFile) -> dict[str, Any]:
    try:
        document: dict[str, Any] = from_json(b"".join(file.blocks()))
    except ValueError as error:
        raise InputError(f"not JSON: {error}") from None
    return document


def as_text(name: str, values: list[Any]) -> pl.Series:
    return pl.Series(name, [None if value is None else str(value) for value in values], pl.String)


def _objects(text: str) -> Iterator[dict[str, Any]]:
    for _, record in json_values(text):
        try:
            value = from_json(record)
        except ValueError:
            value = None
        yield value if isinstance(value, dict) else {}


def _collect(query: pl.LazyFrame) -> pl.DataFrame:
    try:
        return query.collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise InputError(f"the Parquet file cannot be read: {str(error).splitlines()[0]}") from None
