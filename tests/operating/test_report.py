import duckdb
import pytest

from inflation_assets.report.outlook_charts import headline_change
from tests.browser import open_page
from tests.support import sql


@pytest.mark.parametrize("size", [(1366, 768), (375, 740)], ids=["laptop", "phone"])
def test_the_report_opens_offline_with_the_outlook_on_its_first_screen(built, size):
    report, problems, requests = (built / "reports/demo.html").as_uri(), [], []
    with open_page(*size) as page:
        page.on("console", lambda message: problems.append(message.text))
        page.on("pageerror", problems.append)
        page.on("request", lambda request: requests.append(request.url))
        page.goto(report)
        assert page.evaluate("document.documentElement.scrollWidth") <= size[0]
        assert page.evaluate("[...document.images].every((image) => image.naturalWidth && image.alt)")
        for part in ("#next", "#fan img", "#changed table"):
            box = page.locator(part).bounding_box()
            assert box["y"] + box["height"] <= size[1], part
        [rate] = sql(built, "FROM outlook ORDER BY origin_month DESC, horizon LIMIT 1").annual_rate
        assert page.locator("#next strong").first.inner_text() == f"{rate:.1f}%"

        page.locator("select[name=Horizon]").first.select_option("3")
        shown = page.locator("section:has(select[name=Horizon]) [data-choice]:visible")
        assert [view.get_attribute("data-choice") for view in shown.all()] == ["3", "3"]
    assert problems == []
    assert [address for address in requests if not address.startswith("data:")] == [report]


def test_the_headline_change_is_one_that_the_latest_outturn_can_move():
    with duckdb.connect() as database:
        database.sql("CREATE TABLE about AS SELECT DATE '2024-12-01' AS latest_month")
        database.sql("""CREATE TABLE outlook AS SELECT latest_month AS origin_month, horizon, 0.1 AS annual_change
                        FROM about, range(1, 25) AS steps(horizon)""")
        assert headline_change(lambda text: database.sql(text).df()).horizon == 11
