"""Ofgem's cap model, the Bank's databank, the ONS's calendar and tables of item weights."""

import datetime as dt

import pandas as pd
import pytest

from inflation_assets.basics.errors import InputError
from inflation_assets.panel.stand_ins import with_stand_ins
from inflation_assets.sources import component_data
from inflation_assets.sources.caps import later_caps
from inflation_assets.sources.kinds import Kind
from inflation_assets.sources.merging import merged
from tests.publishers import calendar, cap_model, databank, workbook
from tests.reading.component_files import sources_of
from tests.support import month


def caps_after_2024(folder, last_bills):
    """The dual-fuel bills are 1,690, 1,568 and 1,717, as announced."""
    bills = {"Apr 2024 - Jun 2024": (880, 810), "Jul 2024 - Sep 2024": (820, 748), "Oct 2024 - Dec 2024": last_bills}
    sources = sources_of(folder, {"cap.xlsx": cap_model(bills | {"Jan 2025 - Mar 2025": (900, 838)})})
    shipped = component_data.announcements([], with_shipped=True)
    levels = merged(sources, Kind.ENERGY_CAP, ["month"], "electricity")
    return later_caps(levels, shipped[shipped.effective_month <= month("2024-10")])


def test_ofgems_workbook_carries_the_shipped_caps_on(tmp_path):
    caps, [(_, caution, _)] = caps_after_2024(tmp_path, (890, 827))
    [cap] = caps.itertuples()
    assert (cap.effective_month, cap.until_month, cap.percent) == (month("2025-01"), month("2025-03"), 1.22)
    assert (cap.known_day, cap.basis, caution[:18]) == (dt.date(2024, 11, 30), "total", "+1.2% from 2025-01")


def test_a_workbook_that_does_not_join_the_shipped_caps_is_not_used(tmp_path):
    caps, [(_, caution, is_warning)] = caps_after_2024(tmp_path, (400, 400))
    assert (len(caps), "not used" in caution, is_warning) == (0, True, True)
    with pytest.raises(InputError, match=r"moved\.xlsx.*no cell starts 'typical consumption'"):
        sources_of(tmp_path, {"moved.xlsx": workbook({"1b Historical level tables": [["Levels", 1]]})})


def test_the_databank_gives_each_reports_projections_without_its_outturns(tmp_path):
    key = ["model", "vintage_quarter", "target_quarter"]
    rows = merged(sources_of(tmp_path, {"bank.xlsx": databank()}), Kind.BANK_FORECASTS, key, "annual_rate")
    assert rows.groupby("vintage_quarter").annual_rate.agg(list).to_dict() == {
        month("2021-07"): [2.7, 4.0, 4.0],
        month("2021-10"): [4.3, 4.6, 4.8],
    }
    assert (rows.target_quarter.iloc[0], set(rows.model)) == (month("2021-07"), {"mpr"})


def test_the_calendar_gives_the_cpis_own_releases(tmp_path):
    days = component_data.release_dates(sources_of(tmp_path, {"days.json": calendar({"July 2022": "2022-08-17"})}))
    assert days[["month", "day"]].to_numpy().tolist() == [[month("2022-07"), dt.date(2022, 8, 17)]]


def test_items_are_weighted_by_the_ons_then_the_users_file_then_their_class(tmp_path):
    sources = sources_of(tmp_path, {"weights.csv": "year,item_id,weight\n2003,1,5\n2003,2,7\n2004,1,6\n"})
    own = merged(sources, Kind.ITEM_WEIGHTS, ["month", "item_id"], "cpi_weight")
    codes, weights = ["01.1.1", "05.3.1", "07.1.1A", "07.1.1B"], [20.0, 9.0, 30.0, 10.0]
    classes = pd.DataFrame({"month": month("1999-01"), "class_code": codes, "weight": weights})
    items = pd.DataFrame(
        {"item_id": list("1234"), "coicop_class": [10101, 10101, 50302, 70181], "item_weight": float("nan")}
    )

    def weighted(when, items=items):
        found = with_stand_ins(items, month(when), own, classes)
        return found.item_weight.fillna(-1).tolist(), found.weight_source[0]

    assert weighted("1998-06") == ([-1] * 4, None)
    assert weighted("2003-01") == ([10, 10, 9, 40], "class weights")
    assert weighted("2004-01") == ([5, 7, -1, -1], "your file")
    assert weighted("2004-02") == ([6, 7, -1, -1], "your file")
    assert weighted("2004-02", items.assign(item_id=list("1789")))[1] == "class weights"
    assert weighted("2004-02", items.assign(item_weight=2.0)) == ([2] * 4, "published")
