"""Ask each publisher for one small thing, and keep nothing."""

import datetime as dt
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from inflation_assets.settings.sections import Fetch, Publisher
from inflation_assets.sources import parsed
from inflation_assets.sources.downloads import dated, macro, ons
from inflation_assets.sources.downloads.client import Client, Unavailable, without_secrets
from inflation_assets.sources.downloads.fetching import ADDRESSES, addresses, client_for
from inflation_assets.sources.downloads.saving import Wanted, check_content
from inflation_assets.sources.predictors import predictors


@dataclass(frozen=True)
class Probe:
    publisher: Publisher
    expected: str
    ask: Callable[[Client], object]  # It gives a file to download and read, or whatever it found on a page.
    page: str = ""  # Where to go by hand, if not to that file.


@dataclass(frozen=True)
class Answer:
    publisher: str
    expected: str
    result: str
    advice: str = ""


def _lately() -> int:
    return dt.date.today().year - 2


PROBES = (
    Probe("ons", "the CPI, series D7BT, as CSV", ons.cpi),
    Probe("ons", "the reference tables, beside which MM23 is served", ons.reference_tables),
    Probe("ons", "a list of editions of price quotes, as JSON", ons.editions, ons.DATASET),
    Probe("ons_calendar", "the CPI's coming releases, as JSON", dated.release_calendar),
    Probe("desnz", "links to CSV files of weekly pump prices", dated.pump_files, dated.PUMP_PAGE),
    Probe("ofgem", "a link to the cap's workbook", dated.cap_workbook, dated.CAP_PAGE),
    Probe(
        "boe",
        "the dollar rate XUMAUSS, as CSV",
        lambda client: macro.at_the_bank(client, "usd", ("XUMAUSS",), _lately()),
    ),
    Probe("fred", "Brent oil MCOILBRENTEU, as CSV", lambda client: macro.at_fred(client, macro.OIL)),
    Probe("alfred", "air freight IC1312, as CSV", lambda client: macro.at_alfred(client, "IC1312")),
    Probe("world_bank", "a link to the Pink Sheet", macro.pink_sheet, macro.COMMODITY_PAGE),
    Probe(
        "oecd",
        "the UK's leading indicator, as CSV",
        lambda client: macro.at_the_oecd(client, next(one for one in predictors() if one.name == "CLI"), _lately())[0],
    ),
    Probe("nationwide", "a workbook of house prices", macro.house_prices),
)


def check(settings: Fetch) -> Iterator[Answer]:
    """With one short try each."""
    for name in ADDRESSES:
        probes = [probe for probe in PROBES if probe.publisher == name]
        if name not in addresses(settings):
            yield from (Answer(name, probe.expected, "skipped, by fetch.skip") for probe in probes)
            continue
        with closing(client_for(name, settings, is_hurried=True)) as client:
            yield from (_answer(probe, client) for probe in probes)


def _answer(probe: Probe, client: Client) -> Answer:
    began, by_hand = time.monotonic(), client.base + probe.page
    try:
        if isinstance(wanted := probe.ask(client), Wanted):
            by_hand = wanted.address
            with tempfile.TemporaryDirectory() as folder:
                cache = Path(folder, "parsed")
                client.download(
                    by_hand,
                    Path(folder),
                    lambda path: check_content(wanted, parsed.parse(path, cache), cache),
                    wanted.suffix,
                )
    except Unavailable as error:
        cause = without_secrets(str(error)).removeprefix(f"{without_secrets(by_hand)}: ")
        advice = f"Try again later, or download it into the raw folder by hand, from {without_secrets(by_hand)}"
        if probe.ask is ons.reference_tables:
            advice += f", and MM23 from {client.shown}/file?uri={ons.MM23}"
        return Answer(probe.publisher, probe.expected, f"FAILED: {cause}", advice)
    return Answer(probe.publisher, probe.expected, f"ok, in {time.monotonic() - began:.1f} s")
