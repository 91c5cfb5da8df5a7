"""The other publishers of macro series. What to ask each for is in macro_series.csv."""

import datetime as dt
import html
import re
from urllib.parse import urljoin

from inflation_assets.runtime.progress import Reporter
from inflation_assets.sources.downloads import ons
from inflation_assets.sources.downloads.client import Client
from inflation_assets.sources.downloads.saving import Saver, Wanted
from inflation_assets.sources.predictors import Predictor, predictors

FIRST_YEAR = 1995
OIL = "MCOILBRENTEU"
COMMODITY_PAGE = "/en/research/commodity-markets"
DOLLAR_AT_THE_ONS = "AUSS", "economy/nationalaccounts/balanceofpayments/timeseries/auss/mret"


def _from(publisher: str) -> list[Predictor]:
    return [predictor for predictor in predictors() if predictor.provider == publisher]


def _codes(publisher: str) -> tuple[str, ...]:
    return tuple(predictor.codes[0] for predictor in _from(publisher))


def at_the_bank(client: Client, name: str, codes: tuple[str, ...], first_year: int = FIRST_YEAR) -> Wanted:
    dates = f"Datefrom=01/Jan/{first_year}&Dateto=31/Dec/{dt.date.today().year}"
    query = f"csv.x=yes&{dates}&SeriesCodes={','.join(codes)}&CSVF=TN&UsingCodes=Y&VPD=Y&VFD=N"
    return Wanted(f"{client.base}/boeapps/database/_iadb-fromshowcolumns.asp?{query}", f"{name}.csv", codes)


def fetch_bank_of_england(saver: Saver, _: Reporter) -> None:
    # One request covers every series, but one retired code fails them all.
    if not saver.save(at_the_bank(saver.client, "all", _codes("boe")), is_optional=True):
        for code in _codes("boe"):
            saver.save(at_the_bank(saver.client, code, (code,)))


def at_fred(client: Client, code: str) -> Wanted:
    return Wanted(f"{client.base}/graph/fredgraph.csv?id={code}", f"{code}.csv", (code,))


def fetch_oil(saver: Saver, _: Reporter) -> None:
    """Its second source, the Pink Sheet, is downloaded anyway."""
    saver.save(at_fred(saver.client, OIL))


def fetch_fred(saver: Saver, _: Reporter) -> None:
    for code in _codes("fred"):
        if code != OIL:
            saver.save(at_fred(saver.client, code))


def fetch_commodities_instead(saver: Saver, _: Reporter) -> None:
    """The IMF's prices."""
    for predictor in _from("world_bank") if saver.is_behind("world_bank", "pink_sheet") else ():
        saver.save(at_fred(saver.client, predictor.codes[1]))


def fetch_sterling_instead(saver: Saver, _: Reporter) -> None:
    if saver.is_behind("boe", "all", "XUMAUSS"):
        saver.save(ons.series(saver.client, *DOLLAR_AT_THE_ONS))


def fetch_sonia_instead(saver: Saver, _: Reporter) -> None:
    if saver.is_behind("fred", "IUDSOIA"):
        saver.save(at_the_bank(saver.client, "IUDSOIA", ("IUDSOIA",)))


def at_alfred(client: Client, code: str) -> Wanted:
    # Yesterday's vintage: in St Louis it may not be today yet.
    vintage = dt.date.today() - dt.timedelta(days=1)
    return Wanted(f"{client.base}/graph/alfredgraph.csv?id={code}&vintage_date={vintage}", f"{code}.csv", (code,))


def fetch_alfred(saver: Saver, _: Reporter) -> None:
    for code in _codes("alfred"):
        saver.save(at_alfred(saver.client, code))


def pink_sheet(client: Client) -> str:
    """Its address changes each year, whose number ends the folder's name. Old ones go on answering."""

    def find_link(body: bytes) -> str:
        pattern = r"""["']([^"'\s]*CMO-Historical-Data-Monthly\.xlsx[^"'\s]*)"""
        if not (links := re.findall(pattern, body.decode(errors="replace"))):
            raise ValueError("it has no link to the monthly Pink Sheet")
        return urljoin(page, html.unescape(max(links, key=lambda link: re.findall(r"(20\d\d)/related", link))))

    return client.page(page := client.base + COMMODITY_PAGE, find_link)


def fetch_world_bank(saver: Saver, _: Reporter) -> None:
    saver.save(Wanted(pink_sheet(saver.client), "pink_sheet.xlsx", _codes("world_bank")))


def at_the_oecd(client: Client, predictor: Predictor, first_year: int = FIRST_YEAR) -> list[Wanted]:
    return [
        Wanted(
            f"{client.base}/public/rest/data/{path}?startPeriod={first_year}-01&format=csvfile", f"{code}.csv", (code,)
        )
        for code, path in zip(predictor.codes, predictor.paths, strict=True)
    ]


def fetch_oecd(saver: Saver, _: Reporter) -> None:
    for predictor in _from("oecd"):
        saver.save(*at_the_oecd(saver.client, predictor))


def house_prices(client: Client) -> Wanted:
    return Wanted(f"{client.base}/media/hpi/download/monthly", "house_prices.xlsx", _codes("nationwide"))


def fetch_nationwide(saver: Saver, _: Reporter) -> None:
    saver.save(house_prices(saver.client))
