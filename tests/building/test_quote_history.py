"""The years before the ONS's own files: the long-run layout, and no item indices."""

import pytest

from tests.support import build, edit_csv, sql

CHANGES = "SELECT count(price_change) AS n, sum(price_change) AS total FROM cleaned_panel WHERE month = '{}-01'"


def test_products_link_across_changes_of_layout_and_missing_weights_are_said(built, home):
    for path in home.glob("raw/quotes/*20190[3-5].csv"):
        edit_csv(
            path,
            lambda rows: rows.query("VALIDITY >= 3 and BASE_VALIDITY >= 3 or INDICATOR_BOX == 'N'").filter(
                ["QUOTE_DATE", "ITEM_ID", "ITEM_DESC", "REGION", "SHOP_CODE", "PRICE", "INDICATOR_BOX"]
            ),
        )
    for path in home.glob("raw/indices/*20190[1-4].csv"):
        path.unlink()
    weights = "SELECT DISTINCT '2019-04' AS month, item_id, item_id::INT % 7 + 1 AS weight FROM price_quotes"
    sql(built, weights).to_csv(home / "raw/weights.csv", index=False)
    build(home, experts=["seasonal"])
    for month in ("2019-03", "2019-06"):
        before, after = (sql(folder, CHANGES.format(month)).iloc[0] for folder in (built, home))
        assert after.n == pytest.approx(before.n, rel=0.05)
        assert after.n > 300
    said = "\n".join(sql(home, "FROM data_health WHERE subject = 'price_quotes'").detail)
    assert "in 2019-01 to 2019-03, items count equally" in said
    assert "in 2019-04, items are weighted by your file" in said
