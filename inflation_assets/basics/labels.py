"""Callers' arrays, series and frames as plain numbers: lined up by label, with NaN for whatever is missing.

pandas is never imported here. A caller who has its objects has loaded it already, and workers start without it.
"""

import re
import sys
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from inflation_assets.basics.arrays import Array
from inflation_assets.basics.errors import InputError

WRITTEN_MONTH = re.compile(r"((?:19|2[01])\d\d)[-/M]?(0[1-9]|1[0-2])(?:[-/]\d\d(?:[ T].*)?)?")
BY_POSITION = "To go by position instead, pass .to_numpy()."


def is_labelled(values: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(values, pandas.Series | pandas.DataFrame)


def as_numbers(values: Any, name: str, dtype: DTypeLike = np.float64) -> Array:
    """None, pd.NA and masked entries become NaN."""
    if is_labelled(values):
        _check_columns(values, name)
        values = values.to_numpy(dtype=object)
    elif isinstance(values, list | tuple) and any(map(np.ma.isMaskedArray, values)):
        values = [as_numbers(row, name, dtype) for row in values]
    elif np.ma.isMaskedArray(values):
        values = np.where(np.ma.getmaskarray(values), np.nan, np.ma.getdata(values))
    try:
        try:
            return np.asarray(values, dtype=dtype)
        except TypeError:  # pd.NA has no float.
            cells = np.asarray(values, dtype=object)
            return np.where(np.vectorize(_is_missing, otypes=[bool])(cells), np.nan, cells).astype(dtype)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers, in rows of equal length: {error}.") from None


def as_table(values: Any, name: str) -> Any:
    """A list of labelled rows becomes a frame, so that their labels count. Anything else is left as it is."""
    if isinstance(values, list | tuple) and values and all(is_labelled(row) and row.ndim == 1 for row in values):
        rows = [matched(row, values[0].index, f"a row of {name}", "its first row") for row in values]
        return sys.modules["pandas"].DataFrame([row.tolist() for row in rows], columns=values[0].index)
    return values


def matched(values: Any, labels: Any, name: str, other: str) -> Any:
    """A series or frame with its rows in the order of `labels`, which belong to `other`. Both must have the same."""
    _check_labels(labels, other)
    _check_labels(values.index, name)
    wanted, own = list(labels), {label: at for at, label in enumerate(values.index)}
    lacking, spare = [label for label in wanted if label not in own], set(own).difference(wanted)
    if lacking or spare:
        faults = [f"lacks {_some(lacking)}"] if lacking else []
        faults += [f"has {_some(label for label in own if label in spare)} besides"] if spare else []
        raise InputError(f"{name} must have the labels of {other}, but it {' and '.join(faults)}. {BY_POSITION}")
    return values.iloc[[own[label] for label in wanted]]


def by_month(values: Any, name: str) -> Any:
    """A series or frame with any dates in its index as YYYY-MM, so that periods, first days and last days agree."""
    _check_labels(values.index, name)
    months = months_of(values.index)
    return values if months is None else values.set_axis(list(map(_written, months)), axis=0)


def check_consecutive(values: Any, name: str) -> None:
    """Rows are taken as consecutive months, so any dates that label them must be."""
    _check_labels(values.index, name)
    for level in range(values.index.nlevels):
        months = months_of(values.index.get_level_values(level)) or []
        steps = np.diff(months)
        for is_wrong, fault, remedy in (
            (steps < 0, "is out of order", "Sort it with .sort_index()."),
            (steps == 0, "has two rows in one month", "Keep one row for each month."),
            (steps > 1, "has a gap", "Add the missing months as rows of NaN, with .reindex()."),
        ):
            for at in np.flatnonzero(is_wrong)[:1]:
                raise InputError(
                    f"The rows of {name} must be consecutive months, but its index {fault}: "
                    f"{_written(months[at + 1])} follows {_written(months[at])}. {remedy} {BY_POSITION}"
                )


def months_of(labels: Iterable[Any]) -> list[int] | None:
    """Months since year 0, if every label is a date, a period, or a month written with its year first."""
    months = []
    for label in labels:
        if hasattr(label, "month") and not _is_missing(label):
            months.append(12 * label.year + label.month - 1)
        elif match := WRITTEN_MONTH.fullmatch(str(label)):
            months.append(12 * int(match[1]) + int(match[2]) - 1)
        else:
            return None
    return months


def _check_columns(values: Any, name: str) -> None:
    if values.ndim == 2:
        _check_labels(values.columns, f"the columns of {name}")
    for label, column in values.items() if values.ndim == 2 else [(None, values)]:
        for row, cell in () if column.dtype.kind in "biuf" else column.items():
            if not (isinstance(cell, Real | Decimal | np.bool_) or _is_missing(cell)):
                where = name if label is None else f"its column {label!r}"
                raise InputError(f"{name} must be numbers, but {where} holds {cell!r} at {row}.")


def _check_labels(labels: Any, name: str) -> None:
    if any(labels.get_level_values(level).hasnans for level in range(labels.nlevels)):
        raise InputError(f"A label is missing in {name}. {BY_POSITION}")
    if labels.has_duplicates:
        raise InputError(f"There are duplicate labels in {name}: {_some(labels[labels.duplicated()])}. {BY_POSITION}")


def _is_missing(cell: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return cell is None or (pandas is not None and (cell is pandas.NA or cell is pandas.NaT))


def _written(month: int) -> str:
    return f"{month // 12}-{month % 12 + 1:02d}"


def _some(labels: Iterable[Any]) -> str:
    names = list(dict.fromkeys(map(repr, labels)))
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
