"""From the dated values of any layout of series, to tidy rows at each series' own frequency."""

import re
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pandas as pd
import pyarrow as pa

from inflation_assets.basics.arrays import Array, Integers
from inflation_assets.basics.errors import InputError
from inflation_assets.sources.formats import cells
from inflation_assets.sources.formats.grid import Grid, Rows, looks_like_period
from inflation_assets.sources.kinds import CPI_SERIES, SCHEMAS, Kind, Reading, numbered
from inflation_assets.sources.layouts.ordering import check_order

YEAR = r"\d{4}(\.0)?"
FEWEST_PERIODS = 3
FEWEST_IN_A_WEEKLY_MONTH = 4
_VINTAGE = re.compile(r"(.+)_((?:19|20)\d{6})")


def dated_rows(grid: Grid, when: int, *, skips_years: bool = False) -> Iterator[Rows]:
    def is_skipped(cell: str) -> bool:
        return skips_years and bool(re.fullmatch(YEAR, cell))

    for rows in grid.rows(when, lambda cell: is_skipped(cell) or looks_like_period(cell)):
        yield rows.only(~np.array(rows.convert(when, is_skipped, pa.bool_())))


def observed(rows: Rows, when: int) -> pd.DataFrame:
    """The `date`, `is_quarter` and `row` of a batch. A frame of observations adds `series` and `value`."""
    is_quarter = np.array(rows.convert(when, cells.is_quarter, pa.bool_()))
    return pd.DataFrame({"date": np.array(rows.period(when)), "is_quarter": is_quarter, "row": rows.numbers})


def by_column(
    grid: Grid, when: int, columns: Mapping[int, str], *, skips_years: bool = False
) -> Iterator[pd.DataFrame]:
    for rows in dated_rows(grid, when, skips_years=skips_years):
        dates = observed(rows, when)
        for at, name in columns.items():
            yield dates.assign(series=name, value=np.array(rows.measurement(at)))


def series_reading(
    grid: Grid,
    layout: str,
    frames: Iterable[pd.DataFrame],
    transforms: Mapping[str, int | None] | None = None,
    *,
    checks_order: bool = True,
) -> Reading:
    def batches() -> Iterator[pa.Table]:
        found = pd.concat(frames, ignore_index=True)
        if checks_order:
            check_order(grid.sheet, found, ["series", "is_quarter"])
        found = _first_releases(_finest(found.dropna(subset="value")))
        if found.empty:
            raise InputError(f"{grid.sheet.name}: it has no quarterly, monthly or daily values.")
        yield _tidy(grid, _by_frequency(grid, _once_a_date(grid, found)), transforms or {})

    return Reading(Kind.SERIES, layout, grid.sheet.name, batches(), grid.notes)


def monthly_reading(grid: Grid, layout: str, found: pd.DataFrame) -> Reading:
    """For the ONS's bulk tables, whose rows are known to be months."""

    def batches() -> Iterator[pa.Table]:
        if found.empty:
            raise InputError(f"{grid.sheet.name}: it has no monthly values.")
        yield _tidy(grid, _once_a_date(grid, found).assign(is_daily=False), {})

    return Reading(Kind.SERIES, layout, grid.sheet.name, batches(), grid.notes)


def _finest(found: pd.DataFrame) -> pd.DataFrame:
    """A series' quarters count only if it has no months."""
    return found[~found.is_quarter | ~found.series.isin(found.series[~found.is_quarter].unique())]


def _first_releases(found: pd.DataFrame) -> pd.DataFrame:
    """ALFRED gives a column for each vintage. Keep what each date was first published as."""
    bare = {name: match[1] for name in found.series.unique() if (match := _VINTAGE.fullmatch(name))}
    if not bare:
        return found
    found = found.sort_values("series", kind="stable")
    return found.assign(series=found.series.replace(bare)).drop_duplicates(["series", "row", "date"])


def _once_a_date(grid: Grid, found: pd.DataFrame) -> pd.DataFrame:
    found = found.drop_duplicates(["series", "date", "value"])
    for clash in found[found.duplicated(["series", "date"])].head(1).itertuples():
        first = found.row[(found.series == clash.series) & (found.date == clash.date)].iloc[0]
        raise InputError(
            f"{grid.sheet.name}, row {clash.row}: {clash.series} has a second, different value "
            f"for {clash.date:%Y-%m-%d}, after that in row {first}. Correct a mistyped date, or keep one of them."
        )
    return found


def _by_frequency(grid: Grid, found: pd.DataFrame) -> pd.DataFrame:
    """Mark daily and weekly series, and move quarterly ones to their quarters' last months."""
    dates = found.date.to_numpy().astype("datetime64[D]")
    months, is_daily = dates.astype("datetime64[M]").astype(np.int64), np.zeros(len(found), bool)
    is_labelled, quarterly = found.is_quarter.to_numpy(), []
    for name, at in found.groupby("series").indices.items():
        distinct, counts = np.unique(months[at], return_counts=True)
        if counts.max() > 1:
            _check_not_monthly(grid, found.iloc[at].assign(month=months[at]), distinct, counts)
            is_daily[at] = True
        elif is_labelled[at].any() or _is_quarterly(distinct):
            if name == CPI_SERIES:
                raise InputError(
                    f"{grid.sheet.name}, row {found.row.iloc[at[0]]}: the CPI is quarterly here, but must be monthly. "
                    "Give the monthly series D7BT, and rename or remove this one."
                )
            dates[at] = (months[at] // 3 * 3 + 2).astype("datetime64[M]")
            quarterly.append(str(name))
    if quarterly:
        named = ", ".join(quarterly[:5]) + (f" and {len(quarterly) - 5} more" if quarterly[5:] else "")
        grid.notes.append(f"quarterly, so dated at each quarter's last month: {named}")
    return found.assign(date=dates, is_daily=is_daily)


def _is_quarterly(months: Integers) -> bool:
    steps = np.diff(months)
    return len(months) >= FEWEST_PERIODS and not (steps % 3).any() and bool(np.mean(steps == 3) >= 0.5)


def _check_not_monthly(grid: Grid, found: pd.DataFrame, months: Integers, counts: Array) -> None:
    steps, name = np.diff(months), found.series.iloc[0]
    if len(months) < FEWEST_PERIODS or np.mean(counts > 1) > 0.5 or np.mean(steps == np.median(steps)) < 0.5:
        return
    first, second, *_ = found[found.month == months[counts > 1][0]].itertuples()
    if counts.max() < FEWEST_IN_A_WEEKLY_MONTH:
        raise InputError(
            f"{grid.sheet.name}, row {second.row}: {name} has one value in most months, but a second in "
            f"{second.date:%Y-%m}, after that in row {first.row}. Correct a mistyped date, or keep one of them."
        )
    if np.sum(counts == 1) > 2:  # The first and last months of a daily series may have one day each.
        grid.sheet.warn(
            f"row {second.row}: {name} has one value in most months and many in others. It is read as daily"
        )


def _tidy(grid: Grid, found: pd.DataFrame, transforms: Mapping[str, int | None]) -> pa.Table:
    for bad in found[(found.series == CPI_SERIES) & (found.is_daily | (found.value <= 0))].head(1).itertuples():
        raise InputError(f"{grid.sheet.name}, row {bad.row}: the CPI must be one positive index value a month.")
    found = found.assign(
        month=found.date.to_numpy().astype("datetime64[M]"),
        day=found.date.dt.day.where(found.is_daily),
        transform=found.series.map(transforms).astype(float),
    )
    schema = SCHEMAS[Kind.SERIES]
    return numbered(pa.Table.from_pandas(found[schema.names], preserve_index=False).cast(schema), found.row)
