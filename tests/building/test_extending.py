"""Users' own learners, another target, and the examples in docs/development.md."""

import os
import re
import shutil

import numpy as np
import pandas as pd

from inflation_assets.assets.experts import expert_cache, learner_of
from inflation_assets.declaring.decorator import asset, for_home
from inflation_assets.declaring.parameters import ThisMonth
from inflation_assets.declaring.partitions import Grain
from inflation_assets.declaring.warehouse import Warehouse
from inflation_assets.storage import glossary
from inflation_assets.storage.tables import MONTH, NUMBER, columns
from tests.support import CHECKOUT, build, cli, read, sql

MODULE = """
class Shifted:
    def __init__(self, shift):
        self.shift = shift

    def fit(self, x, y):
        self.level = y.mean()

    def predict(self, x):
        return [self.level + self.shift]
"""


def test_users_classes_are_tuned_tested_and_published_and_refitted_alone(home):
    def settings(shift):
        library = {"learner": "sklearn.linear_model:Ridge", "sources": ["macro"], "grid": {"alpha": [1, 1000]}}
        own = {"learner": "mine:Shifted", "sources": ["micro"], "parameters": {"shift": shift}}
        return {"experts": {"library": library, "own": own}}

    (home / "mine.py").write_text(MODULE)
    first = build(home, settings(0))
    assert set(+first.fits) == {"library", "own"}
    choices = sql(home, "FROM tuning WHERE choice IS NOT NULL").groupby("model").choice.agg(set)
    assert (choices["library"], choices["own"]) == ({"alpha 1", "alpha 1000"}, {"mine:Shifted"})
    assert {"library", "own"} <= set(sql(home, "FROM scan_tests WHERE test = 'occasional'").candidate)

    query = "FROM forecasts WHERE model IN ('library', 'own') ORDER BY ALL"
    before = sql(home, query)
    assert set(before.model) == {"library", "own"}
    assert +build(home, settings(0.25)).fits == {"own": first.fits["own"]}
    np.testing.assert_allclose(sql(home, query).forecast - before.forecast, 0.25 * (before.model == "own"), atol=1e-12)


def test_an_expert_can_forecast_another_asset(home, monkeypatch):
    monkeypatch.setitem(glossary._glossary()["columns"], "doubled", {"monthly_rate": "Twice the CPI's, in percent."})

    @asset(columns(month=MONTH, monthly_rate=NUMBER), grain=Grain.MONTH)
    def doubled(inflation: ThisMonth):
        """Another series to forecast."""
        return inflation.frame().assign(monthly_rate=lambda rows: 2 * rows.monthly_rate)

    usual = read(home)
    # The seasonal forecast is made of medians and means, so it doubles with its target.
    cache = expert_cache("twice", learner_of(usual.recipe, "seasonal"), True, target="doubled")
    names = [*usual.ancestors("inflation")]
    assets = for_home({"all": [*map(usual.assets.get, names), doubled, cache]}, usual.recipe)
    warehouse = Warehouse(assets, usual.recipe, usual.raw, usual.store, usual.workers)
    assert warehouse.parents["twice_cache"] == ["doubled"]
    for name in ("doubled", "twice_cache"):
        warehouse.build(name)
    once, twice = usual.table("seasonal_cache").frame(), warehouse.table("twice_cache").frame()
    assert once.forecast.count() > 50
    np.testing.assert_allclose(twice.forecast, 2 * once.forecast)


def apply_examples(checkout, home):
    """Each block starts with its file's name. A diff's lines are inserted, and any other block is appended."""
    text = (CHECKOUT / "docs/development.md").read_text()
    for kind, name, body in re.findall(r"```(python|toml|diff)\n# (\S+)\n(.*?)```", text, re.DOTALL):
        path = (checkout if "/" in name else home) / name
        content = path.read_text() if path.exists() else ""
        for hunk in body.split("@@\n") if kind == "diff" else ():
            old, new = (re.sub(r"(?m)^.", "", lines) for lines in (re.sub(r"(?m)^\+.*\n", "", hunk), hunk))
            assert content.count(old) == 1, hunk
            content = content.replace(old, new)
        path.write_text(content if kind == "diff" else f"{content}\n\n{body}")


def test_the_examples_in_the_docs_add_an_asset_and_a_learner(home, tmp_path):
    checkout = tmp_path / "checkout"
    shutil.copytree(CHECKOUT / "inflation_assets", checkout / "inflation_assets")
    apply_examples(checkout, home)
    said = cli("run", "--home", home, cwd=checkout, env=os.environ | {"PYTHONPATH": str(checkout)}).stderr
    assert re.search(r"New fits: neighbours \d+\.", said)

    expected = (
        "SELECT month, 100 * sum(weight * is_sale::INT) / sum(weight) AS sale_share FROM cleaned_panel GROUP BY 1"
    )
    shares = sql(home, "FROM sale_shares ORDER BY month")
    pd.testing.assert_frame_equal(shares, sql(home, f"{expected} ORDER BY month"))
    assert shares.sale_share.max() > 0
    assert set(sql(home, "FROM tuning WHERE model = 'neighbours'").choice.dropna()) == {"3 nearest", "12 nearest"}
    counts = sql(home, "FROM forecasts WHERE origin_month = '2022-06-01'").model.value_counts()
    assert counts["neighbours"] == counts["combined"]
