"""The publishers' component files, where a copy is beside the checkout."""

import pandas as pd
import pytest

from inflation_assets.settings.sections import Macro
from inflation_assets.sources.component_data import class_indices, class_weights, consensus, pump_prices, release_dates
from inflation_assets.sources.predictors import TimeSeries
from tests.reading.component_files import sources_of
from tests.support import REAL_DATA, month, needs_real_data

pytestmark = needs_real_data
PATTERNS = ("uk/cpi/*", "uk/macro/*", "uk-components/*", "reference/consensus.csv", "reference/cpi_release_dates.csv")


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    files = {path.name: path.read_bytes() for pattern in PATTERNS for path in REAL_DATA.glob(pattern)}
    return sources_of(tmp_path_factory.mktemp("components"), files)


def only(sources, *starts):
    return [source for source in sources if source.path.name.startswith(starts)]


def test_the_classes_give_back_the_headline(sources):
    indices = class_indices(sources).pivot(index="month", columns="class_code", values="cpi_index")
    weights = class_weights(sources).pivot(index="month", columns="class_code", values="weight")
    assert weights.shape == (444, 85)
    for year in range(2008, 2025):
        january, december = month(f"{year}-01"), month(f"{year}-12")
        growth = indices.loc[december] / indices.loc[january]
        assert (weights.loc[december] * growth).sum() / 1000 == pytest.approx(growth.headline, abs=2e-4)


def test_mm23_agrees_with_the_workbook(sources):
    tables, mm23 = only(sources, "cpi_detailed"), only(sources, "mm23")
    indices = class_indices(tables).merge(class_indices(mm23), on=["month", "class_code"])
    weights = class_weights(tables).merge(class_weights(mm23), on=["month", "class_code"])
    assert (indices.class_code.nunique(), len(weights)) == (101, 85 * (17 * 12 - 8))
    assert (indices.cpi_index_x - indices.cpi_index_y).abs().max() < 0.051
    assert (weights.weight_x - weights.weight_y).abs().max() < 0.001


def test_the_component_files_change_neither_the_cpi_nor_the_panel(sources):
    before, after = TimeSeries(only(sources, "d7bt", "macro_panel")), TimeSeries(sources)
    pd.testing.assert_frame_equal(*(series.cpi()[["month", "value"]] for series in (before, after)))
    pd.testing.assert_frame_equal(before.macro_panel(Macro()), after.macro_panel(Macro()))
    assert before.findings == after.findings


def test_the_dated_files_are_read_whole(sources):
    assert len(pump_prices(sources)) == 1130
    assert consensus(sources).measure.value_counts().to_dict() == {"headline": 215, "core": 215}
    assert len(release_dates(sources)) == 241
