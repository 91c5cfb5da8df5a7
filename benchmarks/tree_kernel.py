"""The tree kernel against stock XGBoost and LightGBM: the full 7 x 7 grid on real cells, on one thread.

python benchmarks/tree_kernel.py --raw FOLDER
"""

import argparse
import tempfile
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np
from measuring import built, cpu_seconds, machine

from inflation_assets import boosted_forecasts
from inflation_assets.assets.experts import learner_of, source_frame, sources_of
from inflation_assets.basics import months
from inflation_assets.basics.arrays import Floats
from inflation_assets.declaring.warehouse import Warehouse
from inflation_assets.experts.design import Cell, build_cell
from inflation_assets.experts.rolling import Backtest
from inflation_assets.experts.trees.engines import xgboost_forecasts
from inflation_assets.settings.sections import Trees
from inflation_assets.storage.home import Launch

GRID = Trees()
CELLS = [
    ("items", "inflation", "2024-03", 1),
    ("items", "inflation", "2020-01", 12),
    ("items", "seasonal_residual", "2023-05", 24),
    ("macro", "inflation", "2021-09", 6),
    ("macro", "seasonal_residual", "2016-06", 12),
]


def cell_of(warehouse: Warehouse, expert: str, month: months.Month, horizon: int) -> Cell:
    learner, rates = learner_of(warehouse.recipe, expert), warehouse.table("inflation").series("monthly_rate")
    tables = {source: source_frame(source, warehouse.table(name)) for source, name in sources_of(learner).items()}
    origin, view = Backtest(learner, rates, tables, [horizon], month + horizon).seen_at((month, horizon))
    return build_cell(view, origin, learner.training)


def lightgbm_forecasts(cell: Cell) -> Floats:
    """The nearest settings to XGBoost's. Its bins and ties differ, so its forecasts do too."""
    import lightgbm

    options = {"max_depth": 6, "num_leaves": 64, "lambda_l2": 1, "min_data_in_leaf": 1, "min_data_in_bin": 1}
    options |= {"num_threads": 1, "verbose": -1}
    data = lightgbm.Dataset(cell.x, cell.y, params=options)
    models = (lightgbm.train(options | {"eta": rate}, data, max(GRID.tree_counts)) for rate in GRID.learning_rates)
    return np.array(
        [[m.predict(cell.x_new[None], num_iteration=n, num_threads=1)[0] for n in GRID.tree_counts] for m in models]
    )


def compare(label: str, cell: Cell, *, with_others: bool) -> float:
    """Returns how many times as long XGBoost `hist` took."""
    data = cell.x, cell.y.astype("f4"), cell.x_new
    kernel = partial(boosted_forecasts, *data, learning_rates=GRID.learning_rates, tree_counts=GRID.tree_counts)
    kernel()
    seconds, forecasts = cpu_seconds(kernel, repeats=5)
    print(f"{label}, {cell.x.shape[0]} x {cell.x.shape[1]}: kernel {seconds:.3f} s", flush=True)
    order = np.random.default_rng(0).permutation(len(cell.y))
    shuffled = partial(boosted_forecasts, cell.x[order], data[1][order], cell.x_new, **kernel.keywords)
    print(f"  with the rows shuffled, so that no column is a lag: {cpu_seconds(shuffled, repeats=5)[0]:.3f} s")
    rivals = {"XGBoost hist": partial(kernel, engine="xgboost")}
    if with_others:
        rivals["XGBoost exact"] = partial(
            xgboost_forecasts, *data, np.array(GRID.learning_rates), np.array(GRID.tree_counts), "exact"
        )
        rivals["LightGBM"] = partial(lightgbm_forecasts, cell)
    ratios = []
    for name, rival in rivals.items():
        theirs, values = cpu_seconds(rival)
        ratios.append(theirs / seconds)
        print(
            f"  {name}: {theirs:.1f} s, {theirs / seconds:.0f} times; {(values == forecasts).sum()} of 49 identical",
            flush=True,
        )
    return ratios[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--raw", type=Path, required=True)
    parser.add_argument("--experts", default="items,macro")
    parser.add_argument("--others", action="store_true", help="also time XGBoost `exact` and LightGBM")
    options, ratios = parser.parse_args(), defaultdict(list)
    raw = str(options.raw.resolve())
    print(machine())
    with tempfile.TemporaryDirectory() as home:
        for expert, target, origin, horizon in [cell for cell in CELLS if cell[0] in options.experts.split(",")]:
            launch = Launch(raw=raw, layers=(("benchmark", {"trees": {"target": target}}),))
            with built(Path(home), launch, "item_features", "macro_features", "inflation") as warehouse:
                cell = cell_of(warehouse, expert, months.parse(origin), horizon)
            label, is_first = f"{expert} on {target}, {origin}, h={horizon}", expert not in ratios
            ratios[expert].append(compare(label, cell, with_others=options.others and is_first))
    for expert, some in ratios.items():
        print(f"Median for {expert}: {np.median(some):.0f} times")


if __name__ == "__main__":
    main()
