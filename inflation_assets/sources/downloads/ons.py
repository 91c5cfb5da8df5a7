"""ONS microdata and time series. File names are irregular, so they are discovered and never constructed."""

import json
import re
from collections.abc import Iterator
from typing import Any
from urllib.parse import quote

from inflation_assets.runtime.progress import Reporter
from inflation_assets.sources.downloads.client import Client, PublisherDown, Unavailable
from inflation_assets.sources.downloads.saving import Saver, Wanted
from inflation_assets.sources.kinds import CPI_SERIES, Kind
from inflation_assets.sources.predictors import predictors

_DATASETS = "/economy/inflationandpriceindices/datasets"
DATASET = f"{_DATASETS}/consumerpriceindicescpiandretailpricesindexrpiitemindicesandpricequotes"
REFERENCE_TABLES = f"{_DATASETS}/consumerpriceinflation/current/consumerpriceinflationdetailedreferencetables.xlsx"
MM23 = f"{_DATASETS}/consumerpriceindices/current/mm23.csv"
CPI_PATH = "economy/inflationandpriceindices/timeseries/d7bt/mm23"

ALWAYS_CHECKED = 12
"""The newest editions, where corrections are likeliest. The 300 or so others are checked again now and then."""

SECONDS_A_FILE = 2
"""To download and read a month of quotes, roughly."""

_WANTED = re.compile(r"prices?quote|itemindices|priceindices|consumptionsegment|classification|framework")
_UNWANTED = re.compile(r"glossary|regional|distribution|counts|indicator|cpih|microdata|aggregated|\.pdf$|\.docx?$")


def series(client: Client, code: str, path: str) -> Wanted:
    return Wanted(f"{client.base}/generator?format=csv&uri=/{path}", f"{code}.csv", (code,))


def cpi(client: Client) -> Wanted:
    return series(client, CPI_SERIES, CPI_PATH)


def _addresses(client: Client, file: str) -> tuple[str, str]:
    """The ONS is moving its downloads to the second."""
    return f"{client.base}/file?uri={quote(file)}", f"{client.base}/downloads-new{quote(file)}"


def reference_tables(client: Client) -> Wanted:
    return Wanted(_addresses(client, REFERENCE_TABLES)[0], "reference_tables.xlsx", kinds=(Kind.CLASS_INDICES,))


def fetch_cpi(saver: Saver, _: Reporter) -> None:
    """The two large files are downloaded only when they have something to add."""

    def catch_up(file: str, name: str) -> bool:
        if not has_cpi or saver.last_month(name, Kind.CLASS_INDICES) < latest:
            saver.save(
                *(Wanted(address, name, kinds=(Kind.CLASS_INDICES,)) for address in _addresses(saver.client, file))
            )
        return has_cpi and saver.last_month(name, Kind.CLASS_INDICES) >= latest

    has_cpi = saver.save(cpi(saver.client))
    latest = saver.last_month(cpi(saver.client).name, Kind.SERIES)
    is_current = catch_up(REFERENCE_TABLES, "reference_tables.xlsx")
    # MM23 has the weights before 2008, is the second source of the other two, and holds any series named by CDID.
    if not is_current or saver.settings.macro.transforms or saver.last_month("mm23.csv", Kind.CLASS_INDICES) < 0:
        catch_up(MM23, "mm23.csv")
    if not is_current and not saver.has_failed:
        saver.fail("the reference tables are behind the CPI. They are usually out within minutes of it")


def fetch_series(saver: Saver, _: Reporter) -> None:
    for one in predictors():
        if one.provider == "ons":
            saver.save(*(series(saver.client, code, path) for code, path in zip(one.codes, one.paths, strict=True)))


def editions(client: Client) -> list[str]:
    """Newest first."""
    return _uris(_page(client, DATASET, "datasets"), "datasets")


def fetch_microdata(saver: Saver, reporter: Reporter) -> None:
    listed, memory, is_whole = editions(saver.client), saver.memory, saver.has_every_file()
    places, wanted = memory.places(listed), [uri for uri in listed if not _UNWANTED.search(_last_part(uri))]
    if others := [_last_part(uri) for uri in listed if uri not in wanted and memory.set_aside(uri)]:
        saver.outcome.notices.append(f"ons: these editions are not quotes, indices or frameworks: {', '.join(others)}.")
    due = [
        uri
        for at, uri in enumerate(wanted)
        if at < ALWAYS_CHECKED or not ((is_whole and memory.was_checked(uri)) or memory.is_set_aside(uri))
    ]
    if (new := sum(not memory.was_checked(uri, ever=True) for uri in due)) > ALWAYS_CHECKED:
        seconds = new * (2 * saver.settings.fetch.pause_seconds + SECONDS_A_FILE)
        reporter.say(f"{new} ONS editions are to come, newest first. That takes about {seconds / 60:.0f} minutes.")
    for uri in reporter.track(due, "ONS editions", len(due)):
        # A correction to an edition that we have is later than anything so far.
        causes = list(_fetch_edition(saver, uri, "" if memory.was_checked(uri, ever=True) else places[uri]))
        if memory.keeps_failing(uri, has_failed=bool(causes)):
            saver.set_aside(uri, "; ".join(causes))
        elif causes:
            saver.fail("; ".join(causes))
        else:
            memory.note_checked(uri)


def _fetch_edition(saver: Saver, uri: str, place: str, *, is_superseded: bool = False) -> Iterator[str]:
    """Yields the cause of each failure."""
    try:
        page = _page(saver.client, uri, "downloads")
    except PublisherDown:
        raise
    except Unavailable as error:
        yield str(error)
        return
    # Nine months of quotes are listed only as previous versions.
    versions = [] if is_superseded else _uris(page, "versions")
    for version in sorted(versions, key=lambda version: (len(version), version)):
        yield from _fetch_edition(saver, version, place, is_superseded=True)
    description = page.get("description")
    edition = (
        f"{description.get('releaseDate') if isinstance(description, dict) else ''} after {len(versions)} versions"
    )
    files = list(_files(saver.client, page, uri))
    for name, addresses in files:
        details: dict[str, Any] = {"edition": edition, "is_superseded": is_superseded, "place": place}
        yield from saver.causes(*(Wanted(address, name, **details) for address in addresses))
    if not files and not is_superseded and saver.memory.set_aside(f"{uri} has no files"):
        saver.outcome.notices.append(f"ons: the edition {_last_part(uri)} names no quotes, indices or framework.")


def _files(client: Client, page: dict[str, Any], edition: str) -> Iterator[tuple[str, tuple[str, ...]]]:
    for entry in page["downloads"]:
        if isinstance(entry, dict) and (name := entry.get("file") or entry.get("uri")):
            file = str(name) if str(name).startswith("/") else f"{edition}/{name}"
            within = re.sub(r"[-_ ]", "", file.removeprefix(DATASET).lower())
            if _WANTED.search(within) and not _UNWANTED.search(within):
                old, new = _addresses(client, file)
                yield _last_part(file), (new, old) if entry.get("uri") else (old,)


def _page(client: Client, uri: str, listing: str) -> dict[str, Any]:
    def read(body: bytes) -> dict[str, Any]:
        page = json.loads(body)
        if not isinstance(page, dict) or not isinstance(page.get(listing), list):
            raise ValueError(f"it lists no {listing}")
        return page

    return client.page(f"{client.base}{quote(uri)}/data", read)


def _uris(page: dict[str, Any], listing: str) -> list[str]:
    entries = [entry for entry in page.get(listing) or () if isinstance(entry, dict) and entry.get("uri")]
    return ["/" + str(entry["uri"]).strip("/") for entry in entries]


def _last_part(uri: str) -> str:
    return uri.rpartition("/")[2]
