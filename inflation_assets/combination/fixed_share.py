"""The paper's Fixed Share with delayed feedback, for experts that may sleep."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from inflation_assets.basics import labels
from inflation_assets.basics.arrays import Floats, Integers, Mask
from inflation_assets.basics.errors import InputError

ETA_GRID = np.linspace(0.25, 1.25, 21)
ETA_WINDOW = 60


@dataclass(frozen=True)
class Combined:
    forecasts: Floats
    """One for each target month. NaN where every expert sleeps."""

    weights: Floats
    """Target months x experts. A sleeping expert has none."""


def fixed_share(
    forecasts: ArrayLike, actuals: ArrayLike, *, horizon: int, eta: float = 0.5, alpha: float = 0.02
) -> Combined:
    """Combine forecasts, using only the absolute errors known when each was made.

    Each month a share `alpha` of the weight is spread evenly, then each expert's weight is multiplied by
    exp(-eta x its loss). A forecast takes the weights from `horizon` months before its target, after that many
    more share steps.

    Args:
        forecasts: Consecutive target months x experts. Row t was made `horizon` months before `actuals[t]`.
            An expert with NaN sleeps: it gets no weight, and is charged the combination's own loss.
            None, pd.NA and masked entries count as NaN. An index of dates must be of consecutive months.
        actuals: One for each row. NaN is an outcome not yet known. If both have an index, they are matched by it.
        horizon: At least 1.
        eta: The learning rate, at least 0.
        alpha: The share, from 0 to 1.

    Raises:
        ValueError: If shapes or labels disagree, or a value is not a number or is out of range.
    """
    experts, outcomes = _aligned(forecasts, actuals)
    if experts.ndim != 2 or experts.shape[1] == 0 or outcomes.shape != experts.shape[:1]:
        raise InputError(
            "forecasts must be target months x experts, with one actual for each month. "
            f"The shapes are {experts.shape} and {outcomes.shape}."
        )
    if np.isinf(experts).any() or np.isinf(outcomes).any():
        raise InputError("Forecasts and actuals must be finite, or NaN where there is none.")
    are_numbers = all(np.ndim(value) == 0 and np.asarray(value).dtype.kind in "biuf" for value in (horizon, eta, alpha))
    if not (
        are_numbers and 1 <= horizon < np.inf and horizon == int(horizon) and 0 <= eta < np.inf and 0 <= alpha <= 1
    ):
        raise InputError("horizon must be a whole number from 1, eta at least 0, and alpha from 0 to 1.")
    everyone = np.ones((1, experts.shape[1]), dtype=bool)
    paths = pool_paths(experts[:, None], outcomes, everyone, int(horizon), eta, alpha)
    return Combined(paths.forecasts[:, 0], paths.weights[:, 0])


def _aligned(forecasts: Any, actuals: Any) -> tuple[Floats, Floats]:
    if labels.is_labelled(forecasts):
        labels.check_consecutive(forecasts, "forecasts")
        if labels.is_labelled(actuals):
            targets = labels.by_month(forecasts, "forecasts").index
            actuals = labels.matched(labels.by_month(actuals, "actuals"), targets, "actuals", "forecasts")
    elif labels.is_labelled(actuals):
        labels.check_consecutive(actuals, "actuals")
    forecasts = labels.as_table(forecasts, "forecasts")
    return labels.as_numbers(forecasts, "forecasts"), labels.as_numbers(actuals, "actuals")


def pool_paths(
    forecasts: Floats, actuals: Floats, pools: Mask, horizon: int | Integers, eta: float | Floats, alpha: float
) -> Combined:
    """Fixed Share for many pools at once. `pools` is pools x experts, and results have a pool axis second.

    `forecasts` is months x pools x experts, where the middle axis may be 1. Each pool may have its own horizon and
    eta. Weights are kept as logs, so that none underflows for good when alpha is 0.
    """
    even, each = pools / pools.sum(axis=1, keepdims=True), np.arange(len(pools))
    is_awake = pools & ~np.isnan(forecasts)
    is_forecast, values = np.asarray(is_awake.any(axis=2)), np.nan_to_num(forecasts)
    weights, combined = np.zeros(is_awake.shape), np.full(is_awake.shape[:2], np.nan)
    posteriors, rates = np.empty((len(actuals) + 1, *pools.shape)), np.reshape(eta, (-1, 1))
    with np.errstate(divide="ignore", invalid="ignore"):
        posteriors[0] = np.log(even)

        def share_step(kept: float | Floats) -> Callable[[Floats], Floats]:
            log_kept, spread = np.log(kept), np.log(1 - kept) + posteriors[0]
            return lambda log_weights: np.logaddexp(log_kept + log_weights, spread)

        once = share_step(1 - alpha)
        ahead = share_step(np.array([[(1 - alpha) ** steps] for steps in np.ravel(horizon).tolist()]))
        for month, actual in enumerate(actuals):
            awake = is_awake[month]
            prior = ahead(posteriors[np.maximum(month - horizon + 1, 0), each])
            weights[month] = np.fmax(np.exp(_normalised(np.where(awake, prior, -np.inf))), 0)
            combined[month] = np.where(is_forecast[month], (weights[month] * values[month]).sum(axis=1), np.nan)
            losses = np.fmax(np.abs(np.where(awake, values[month], combined[month][:, None]) - actual), 0)
            posteriors[month + 1] = _normalised(once(posteriors[month]) - rates * losses)
    return Combined(combined, weights)


def varying_eta_paths(
    forecasts: Floats, actuals: Floats, pools: Mask, horizon: int | Integers, eta: float, alpha: float
) -> Combined:
    """The paper's varying learning rate: each month, move to a neighbouring eta if it erred less lately.

    The walk starts at the grid's nearest point to `eta`.
    """
    each = np.tile(np.broadcast_to(forecasts, (len(actuals), *pools.shape)), (1, len(ETA_GRID), 1))
    horizons, rates = np.broadcast_to(horizon, len(pools)), ETA_GRID.repeat(len(pools))
    paths = pool_paths(
        each, actuals, np.tile(pools, (len(ETA_GRID), 1)), np.tile(horizons, len(ETA_GRID)), rates, alpha
    )
    combined, weights = (
        part.reshape(len(actuals), len(ETA_GRID), len(pools), *part.shape[2:]).swapaxes(0, 1)
        for part in (paths.forecasts, paths.weights)
    )
    errors = np.abs(combined - actuals[:, None])
    chosen = np.full(combined.shape[1:], np.abs(ETA_GRID - eta).argmin())
    for pool, delay in enumerate(horizons):
        realised = np.flatnonzero(~np.isnan(errors[0, :, pool]))
        if len(realised) < ETA_WINDOW:
            continue
        lately = np.lib.stride_tricks.sliding_window_view(errors[:, realised, pool], ETA_WINDOW, axis=1).mean(axis=2)
        windows, now = np.searchsorted(realised, np.arange(len(actuals)) - delay, "right") - ETA_WINDOW, chosen[0, pool]
        for month in np.flatnonzero(windows >= 0):
            options = now, max(now - 1, 0), min(now + 1, len(ETA_GRID) - 1)  # Ties keep the incumbent.
            chosen[month, pool] = now = min(options, key=lately[:, windows[month]].__getitem__)
    at = (chosen, *np.indices(chosen.shape))
    return Combined(combined[at], weights[at])


def _normalised(log_weights: Floats) -> Floats:
    return log_weights - np.logaddexp.reduce(log_weights, axis=-1, keepdims=True)
