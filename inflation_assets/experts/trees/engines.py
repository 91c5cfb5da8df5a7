"""One interface to both tree engines. XGBoost is the definition, and the kernel its accelerator."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from inflation_assets.basics import labels
from inflation_assets.basics.arrays import Array, Floats, Mask
from inflation_assets.basics.errors import InputError

Engine = Literal["fast", "xgboost"]


def boosted_forecasts(
    x_train: ArrayLike,
    y_train: ArrayLike,
    x_new: ArrayLike,
    *,
    learning_rates: Sequence[float],
    tree_counts: Sequence[int],
    engine: Engine = "fast",
) -> Floats:
    """Forecast one row with XGBoost's default trees, for every learning rate and number of trees.

    Args:
        x_train: Rows x columns. NaN, None, pd.NA and masked entries are missing values.
        y_train: One finite target for each row. If both have an index, they are matched by it.
        x_new: The row to forecast. If it and x_train both name their columns, they are matched by name.
        learning_rates: Each above 0 and at most 1.
        tree_counts: Positive whole numbers, in any order.
        engine: Both give the same forecasts. "fast" hands over to XGBoost above 127 rows.

    Returns:
        An array of learning rates x tree counts.

    Raises:
        ValueError: If shapes or labels disagree, or a value is not a number or is out of range.
    """
    return next(forecasts_by_columns(x_train, y_train, x_new, learning_rates, tree_counts, engine, [None]))


def forecasts_by_columns(
    x_train: ArrayLike,
    y_train: ArrayLike,
    x_new: ArrayLike,
    learning_rates: Sequence[float],
    tree_counts: Sequence[int],
    engine: Engine,
    subsets: Iterable[Mask | None],
    follows: Mask | None = None,
) -> Iterator[Floats]:
    """`boosted_forecasts` on each subset of the columns, which are sorted only once. None is all of them.

    `follows` says which rows are the month after the row before, if not all are. It sets only the speed.
    """
    from inflation_assets.experts.trees.boosting import forecast_paths
    from inflation_assets.experts.trees.lanes import MAX_ROWS, sort_columns

    with np.errstate(over="ignore"):
        x, y, new = _aligned(x_train, y_train, x_new)
    new = new[0] if new.ndim == 2 and len(new) == 1 else new
    rates, counts = np.array(learning_rates, dtype=np.float32), np.asarray(tree_counts)
    _check(x, y, new, rates, counts)
    if engine not in ("fast", "xgboost"):
        raise InputError(f"The engine is 'fast' or 'xgboost', not {engine!r}.")
    # The kernel's bounds assume that no float32 gain overflows.
    if engine == "xgboost" or len(y) >= MAX_ROWS or np.abs(y).max() > 1e12:
        for kept in (slice(None) if subset is None else subset for subset in subsets):
            yield xgboost_forecasts(x[:, kept], y, new[kept], rates, counts)
        return
    columns = sort_columns(x, new, np.arange(len(y)) > 0 if follows is None else follows)
    masks = [np.ones(len(new), bool) if subset is None else subset for subset in subsets]
    grids: dict[int, Floats] = {}
    fits: list[tuple[int, int, Floats]] = []  # The columns given, and those split on.
    for at in sorted(range(len(masks)), key=lambda at: -np.count_nonzero(masks[at])):
        # Taking away columns that no tree split on changes no tree. So a fit serves if used <= wanted <= given.
        wanted = _bits(masks[at])
        same = (grid for given, used, grid in fits if not (wanted & ~given or used & ~wanted))
        if (grid := next(same, None)) is None:
            some, is_used = columns if masks[at].all() else columns.only(masks[at]), np.zeros(len(new), bool)
            grid = forecast_paths(some, y, rates, int(counts.max()), is_used)[:, counts - 1].astype(np.float64)
            fits.append((wanted, _bits(is_used), grid))
        grids[at] = grid
    yield from (grids[at] for at in range(len(masks)))


def _bits(mask: Mask) -> int:
    return int.from_bytes(np.packbits(mask).tobytes())


def xgboost_forecasts(x: Array, y: Array, new: Array, rates: Array, counts: Array, method: str = "hist") -> Floats:
    """One fit for each rate, on one thread. Smaller tree counts are read off it."""
    import xgboost

    training, row = xgboost.DMatrix(x, y, nthread=1), xgboost.DMatrix(new[None, :], nthread=1)
    forecasts = []
    for rate in rates:
        options = {"eta": float(rate), "tree_method": method, "nthread": 1}
        model = xgboost.train(options, training, num_boost_round=int(counts.max()))
        forecasts.append([model.predict(row, iteration_range=(0, int(count)))[0] for count in counts])
    return np.array(forecasts, dtype=np.float64)


def _aligned(x: Any, y: Any, new: Any) -> list[Array]:
    if labels.is_labelled(x) and labels.is_labelled(y):
        y = labels.matched(y, x.index, "y_train", "the rows of x_train")
    x, new = labels.as_table(x, "x_train"), labels.as_table(new, "x_new")
    if labels.is_labelled(x) and x.ndim == 2 and labels.is_labelled(new):
        new = labels.matched(new.T, x.columns, "x_new", "the columns of x_train").T
    given = {"x_train": x, "y_train": y, "x_new": new}
    return [np.array(labels.as_numbers(values, name, np.float32), order="C") for name, values in given.items()]


def _check(x: Array, y: Array, new: Array, rates: Array, counts: Array) -> None:
    if x.ndim != 2 or x.size == 0 or y.shape != x.shape[:1] or new.shape != x.shape[1:]:
        raise InputError(
            "x_train must be rows x columns, with one y_train for each row and one x_new for each column. "
            f"The shapes are {x.shape}, {y.shape} and {new.shape}."
        )
    if not np.isfinite(y).all() or np.isinf(x).any() or np.isinf(new).any():
        raise InputError("Targets must be finite, and features finite or NaN.")
    if rates.ndim != 1 or rates.size == 0 or not ((rates > 0) & (rates <= 1)).all():
        raise InputError("Give one or more learning rates, each above 0 and at most 1.")
    if counts.ndim != 1 or counts.size == 0 or counts.dtype.kind not in "iu" or counts.min() < 1:
        raise InputError("Give one or more tree counts, each a positive whole number.")
