"""What is known ahead of the CPI or set beside it: pump prices, the cap, release dates and the Bank's projections."""

import calendar
import datetime as dt
import html
import json
import re
from urllib.parse import urljoin

from inflation_assets.basics import months
from inflation_assets.runtime.progress import Reporter
from inflation_assets.sources.downloads.client import Client
from inflation_assets.sources.downloads.saving import Saver, Wanted
from inflation_assets.sources.kinds import Kind

PUMP_PAGE = "/government/statistics/weekly-road-fuel-prices"
CAP_PAGE = (
    "/energy-regulation/domestic-and-non-domestic/energy-pricing-rules/energy-price-cap/"
    "energy-price-cap-default-tariff-levels"
)
CALENDAR = "/v1/search/releases?release-type=type-upcoming&query=consumer+price+inflation&limit=100"
REPORTS_WITHIN = 8
"""Months. The Bank reports each quarter, though not always in the same month."""


def pump_files(client: Client) -> list[str]:
    """Their addresses change every week."""

    def read(body: bytes) -> list[str]:
        try:
            addresses = [str(one.get("url")) for one in json.loads(body)["details"]["attachments"]]
        except (KeyError, TypeError, AttributeError):
            addresses = []
        if not (found := [urljoin(client.base, one) for one in addresses if one.lower().endswith(".csv")]):
            raise ValueError("it lists no CSV files")
        return found

    return client.page(f"{client.base}/api/content{PUMP_PAGE}", read)


def fetch_pump_prices(saver: Saver, _: Reporter) -> None:
    for address in pump_files(saver.client):
        name = "pump_prices_from_2003.csv" if "2003" in address.rpartition("/")[2] else "pump_prices.csv"
        saver.save(Wanted(address, name, kinds=(Kind.PUMP_PRICES,)))


def cap_workbook(client: Client) -> str:
    """The latest, by the month in its folder's name and then by its version."""

    def read(body: bytes) -> str:
        pattern = r"""href=["']([^"']*(?:levelised.cap.rates.model|default.tariff.cap.level)[^"'/]*\.xlsx)"""
        if not (links := re.findall(pattern, body.decode(errors="replace"), re.IGNORECASE)):
            raise ValueError("it has no link to the cap's workbook")
        latest = max(
            links, key=lambda link: (re.findall(r"/(\d{4}-\d\d)/", link), "levelised" in link.lower(), _numbers(link))
        )
        return urljoin(client.base + CAP_PAGE, html.unescape(latest))

    return client.page(client.base + CAP_PAGE, read)


def _numbers(link: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", link.rpartition("/")[2])]


def fetch_energy_cap(saver: Saver, _: Reporter) -> None:
    address = cap_workbook(saver.client)
    saver.save(Wanted(address, "energy_cap.xlsx", kinds=(Kind.ENERGY_CAP,), edition=address))


def release_calendar(client: Client) -> Wanted:
    return Wanted(client.base + CALENDAR, "release_calendar.json", kinds=(Kind.RELEASE_DATES,))


def fetch_release_calendar(saver: Saver, _: Reporter) -> None:
    saver.save(release_calendar(saver.client))


def fetch_projections(saver: Saver, _: Reporter) -> None:
    """The latest report's databank holds all the earlier ones. It comes in an archive of charts and slides."""
    now, candidates = months.of(dt.date.today()), []
    for month in range(now, now - REPORTS_WITHIN, -1):
        year, name = months.first_day(month).year, calendar.month_name[month % 12 + 1].lower()
        for charts in ("charts", "chart"):
            path = f"/-/media/boe/files/monetary-policy-report/{year}/{name}/mpr-{name}-{year}-{charts}-slides-and-data"
            candidates.append(
                Wanted(
                    f"{saver.client.base}{path}.zip",
                    "projections.xlsx",
                    kinds=(Kind.BANK_FORECASTS,),
                    edition=months.label(month),
                    member=r"(?i)^(?!.*scenario).*projections databank.*\.xlsx$",
                )
            )
    if not saver.save(*candidates, is_optional=True):
        saver.fail(f"no Monetary Policy Report of the last {REPORTS_WITHIN} months has a Projections Databank")
