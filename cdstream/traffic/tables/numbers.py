"""Numbers as spreadsheets write them."""

from collections.abc import Callable, Iterable

import polars as pl


def decimal_mark(cells: pl.DataFrame, names: Iterable[str]) -> str | None:
    """The comma or the point, whichever comes last in more cells of these columns. None if neither does."""
    marks = [
        cells[name].drop_nulls().head(1000).str.extract(r"\d([.,])\d*\W?\s*[NSEWnsew]?\s*$")
        for name in names
        if name in cells
    ]
    commas = sum(int((mark == ",").sum()) for mark in marks)
    points = sum(int((mark == ".").sum()) for mark in marks)
    if commas == points:
        return None
    return "," if commas > points else "."


def groups_with_points(cells: pl.Series) -> bool:
    """For a column of large numbers: whether it writes thousands as in `35.000`."""
    return cells.str.contains(r"^[-+]?[1-9]\d{0,2}\.\d{3}\b").any()


def number(cell: pl.Expr, decimal_commas: bool | None = None) -> pl.Expr:
    """The cell as a number, or null if it is none or not finite.

    `decimal_commas` says which mark is decimal, so that the other may group thousands. If it is None,
    nothing is grouped and either mark is decimal.
    """
    text = cell.str.strip_chars().str.replace("\N{MINUS SIGN}", "-", literal=True)
    if decimal_commas is not None:
        mark = r"[.\s'\u2019]" if decimal_commas else r"[,\s'\u2019]"
        grouped = text.str.contains(rf"^[-+]?[1-9]\d{{0,2}}({mark}\d{{3}})+([.,]\d*)?$")
        text = pl.when(grouped).then(text.str.replace_all(mark, "")).otherwise(text)
    value = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    return pl.when(value.is_finite()).then(value)


def number_or(cell: pl.Expr, as_number: pl.Expr, worded: Callable[[pl.Series], pl.Series]) -> pl.Expr:
    """`as_number` of a column `cell`, or else what the slower `worded` makes of each distinct text."""

    def read(cells: pl.Series) -> pl.Series:
        values = cells.to_frame("cell").lazy().select(as_number).collect().to_series()
        if (distinct := cells.filter(values.is_null()).drop_nulls().unique()).is_empty():
            return values
        others = cells.replace_strict(distinct, worded(distinct), default=None, return_dtype=pl.Float64)
        return values.fill_null(others)

    return cell.map_batches(read, pl.Float64)


def without_fl(cell: pl.Expr) -> pl.Expr:
    """`FL350`, `FL 350` and `F350` are 350."""
    return cell.str.replace(r"(?i)^\s*FL?\s*", "")
