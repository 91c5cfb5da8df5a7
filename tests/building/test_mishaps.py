"""Cut, rescale, rebase, duplicate or shuffle any input: the forecast is the same, or the user is told."""

import random
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from inflation_assets.basics import months
from inflation_assets.basics.errors import InputError
from tests.support import SMALL, build, copy_home, raw_data, said, simulate, sql

MONTHS = [months.label(month) for month in range(SMALL.microdata_start, SMALL.last_month + 1)]
EXPERTS = ["components", "macro", "micro", "items", "survey", "desk"]
SETTINGS = {"horizons": [1], "trees": {"audit_cells": 0}}

# Each file, the lines above its data, and the columns that hold its values.
KINDS = {
    "cpi": ("cpi/d7bt.csv", 3, [1]),
    "macro": ("macro/macro_panel.csv", 3, [3]),
    "quotes": ("quotes/upload-pricequotes202206.csv", 1, [5]),
    "item indices": ("indices/upload-itemindices202206.csv", 1, [5]),
    "framework": ("classification/framework.csv", 2, []),
    "pump prices": ("components/weekly_road_fuel_prices.csv", 2, [1, 2]),
    "announcements": ("components/announcements.csv", 2, [5]),
    "consensus": ("components/consensus.csv", 2, [3]),
    "release dates": ("components/cpi_release_dates.csv", 2, []),
    "features": ("survey.csv", 1, [2]),
    "forecasts": ("desk.csv", 1, [3]),
    "projections": ("bank.csv", 1, [3]),
}
BINARY = ("components/mm23.csv.gz", "components/cpi_detailed_reference_tables.xlsx")
WITH_A_BASE = ("cpi", "macro", "quotes", "item indices", "pump prices")


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    raw = simulate(tmp_path_factory.mktemp("mishaps"), replace(SMALL, has_components=True)) / "raw"
    noise = np.random.default_rng(0).uniform(0.1, 0.9, (2, len(MONTHS)))
    pd.DataFrame({"month": MONTHS, "category": "firms", "rising": noise[0]}).to_csv(
        raw / "survey.csv", index=False, float_format="%.3f"
    )
    pd.DataFrame({"model": "desk", "origin_month": MONTHS, "horizon": 1, "forecast": noise[1]}).to_csv(
        raw / "desk.csv", index=False, float_format="%.3f"
    )
    quarters = [f"{year}Q{quarter}" for year in range(2019, 2023) for quarter in range(1, 5)][:-2]
    rows = "".join(f"mpr,{quarter},{quarter},{2.25 + at / 2:.2f}\n" for at, quarter in enumerate(quarters))
    (raw / "bank.csv").write_text(f"source,vintage_quarter,target_quarter,cpi_yoy_pct\n{rows}")
    build(raw.parent, SETTINGS, experts=EXPERTS)
    return raw.parent


def seen(raw):
    """All that the assets are given of the files, without where it came from."""
    tables = [
        raw.cpi.reset_index(), raw.macro, raw.quotes.coverage, raw.item_indices.coverage, raw.framework,
        raw.class_indices, raw.class_weights, raw.pump_prices, raw.announcements, raw.consensus, raw.bank,
        raw.forecasts, *raw.features.values(),
    ]  # fmt: skip
    kept = [table.drop(columns=["path", "file", "row", "source", "level"], errors="ignore") for table in tables]
    return [pd.util.hash_pandas_object(table, index=False).sum() for table in kept], raw.found_experts


def results(home):
    queries = (
        "SELECT forecast FROM forecasts ORDER BY model, origin_month, horizon",
        "SELECT mae FROM release_accuracy ORDER BY ALL",
        "SELECT mae FROM annual_accuracy ORDER BY ALL",
    )
    return np.concatenate([sql(home, query).to_numpy().ravel() for query in queries])


@pytest.fixture(scope="module")
def assert_same_or_told(clean, tmp_path_factory):
    home, before = copy_home(clean, tmp_path_factory.mktemp("mishap") / "home"), raw_data(clean)
    known, tables, expected = said(before).splitlines(), seen(before), results(clean)

    def judge(path):
        try:
            after = raw_data(home)
            warnings = set(said(after).splitlines()) - set(known)
            if any(path.stem in warning for warning in warnings) or seen(after) == tables:
                return
        except InputError as error:
            assert path.stem in str(error)
            return
        build(home, SETTINGS, experts=EXPERTS)
        np.testing.assert_allclose(results(home), expected, atol=1e-5)

    def check(file, change):
        files = set((path := home / "raw" / file).parent.iterdir())
        try:
            change(path)
            judge(path)
        finally:
            shutil.copy(clean / "raw" / file, path)
            for added in set(path.parent.iterdir()) - files:
                added.unlink()

    return check


def edit_rows(kind, change):
    def edit(path):
        lines = path.read_text().splitlines()
        path.write_text("\n".join([*lines[: KINDS[kind][1]], *change(lines[KINDS[kind][1] :])]) + "\n")

    return edit


def scale(kind, factor, share):
    """The last share of the rows."""

    def change(rows):
        for at, row in enumerate(rows):
            cells = row.split(",")
            for column in KINDS[kind][2] if at >= len(rows) * (1 - share) else ():
                cells[column] = f"{float(cells[column].strip(chr(34))) * factor:.10g}"
            yield ",".join(cells)

    return edit_rows(kind, change)


@pytest.mark.parametrize("kind", KINDS)
def test_cut_inside_its_last_row(assert_same_or_told, kind):
    def cut(path):
        text = path.read_text().rstrip()
        path.write_text(text[: -random.Random(kind).randint(1, min(8, len(text.splitlines()[-1]) - 1))])

    assert_same_or_told(KINDS[kind][0], cut)


@pytest.mark.parametrize("file", BINARY)
def test_a_cut_or_copied_bulk_file(assert_same_or_told, file):
    def cut(path):
        path.write_bytes(path.read_bytes()[: int(path.stat().st_size * random.Random(file).uniform(0.3, 0.99))])

    assert_same_or_told(file, cut)
    assert_same_or_told(file, lambda path: shutil.copy(path, path.with_name(f"Copy of {path.name}")))


@pytest.mark.parametrize("is_whole", [True, False])
@pytest.mark.parametrize("factor", [100, 0.01])
@pytest.mark.parametrize("kind", [kind for kind in KINDS if KINDS[kind][2]])
def test_rescaled(assert_same_or_told, kind, factor, is_whole):
    share = 1 if is_whole else random.Random(f"{kind} {factor}").uniform(0.2, 0.6)
    assert_same_or_told(KINDS[kind][0], scale(kind, factor, share))


@pytest.mark.parametrize("kind", WITH_A_BASE)
def test_rebased(assert_same_or_told, kind):
    draw = random.Random(kind)
    share = 1 if kind in ("quotes", "item indices") else draw.uniform(0.1, 0.3)  # Their files are one month of many.
    assert_same_or_told(KINDS[kind][0], scale(kind, draw.uniform(0.5, 0.7), share))


@pytest.mark.parametrize("kind", KINDS)
def test_duplicated_and_shuffled(assert_same_or_told, kind):
    draw = random.Random(kind)

    def change(path):
        shutil.copy(path, path.with_name(f"Copy of {path.name}"))
        shutil.copy(path, again := path.with_name(f"{path.stem} (2).csv"))
        for one in (path, again):
            edit_rows(kind, lambda rows: draw.sample(rows, len(rows)))(one)

    assert_same_or_told(KINDS[kind][0], change)


@pytest.mark.parametrize("kind", KINDS)
def test_rows_repeated(assert_same_or_told, kind):
    assert_same_or_told(KINDS[kind][0], edit_rows(kind, lambda rows: rows * 2))
