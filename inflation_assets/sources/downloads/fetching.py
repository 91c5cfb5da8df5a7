"""Ask the publishers in turn, for the most useful data first. One that fails does not stop the others."""

from collections.abc import Callable, Collection
from contextlib import ExitStack, closing
from dataclasses import dataclass

from inflation_assets.basics.errors import InputError
from inflation_assets.runtime.progress import Reporter
from inflation_assets.settings.sections import Fetch, Publisher
from inflation_assets.sources.downloads import dated, macro, ons
from inflation_assets.sources.downloads.client import Client, PublisherDown, Unavailable
from inflation_assets.sources.downloads.memory import Memory
from inflation_assets.sources.downloads.saving import Outcome, Saver
from inflation_assets.sources.ledger import Ledger
from inflation_assets.storage.home import Home

ADDRESSES: dict[Publisher, str] = {
    "ons": "https://www.ons.gov.uk",
    "ons_calendar": "https://api.beta.ons.gov.uk",
    "desnz": "https://www.gov.uk",
    "ofgem": "https://www.ofgem.gov.uk",
    "boe": "https://www.bankofengland.co.uk",
    "fred": "https://fred.stlouisfed.org",
    "alfred": "https://alfred.stlouisfed.org",
    "world_bank": "https://www.worldbank.org",
    "oecd": "https://sdmx.oecd.org",
    "nationwide": "https://www.nationwide.co.uk",
}


@dataclass(frozen=True)
class Step:
    publisher: Publisher
    fetch: Callable[[Saver, Reporter], None]
    otherwise: str = ""  # What stands in. With one, a failure is only a notice.


ESSENTIALS = (
    Step("ons", ons.fetch_cpi),
    Step("desnz", dated.fetch_pump_prices),
    Step("ofgem", dated.fetch_energy_cap, "The shipped calendar's caps are used"),
    Step("ons_calendar", dated.fetch_release_calendar, "A release is looked for from the 13th"),
    Step("boe", macro.fetch_bank_of_england),
    Step("world_bank", macro.fetch_world_bank),
    Step("fred", macro.fetch_oil),
    Step("fred", macro.fetch_commodities_instead),
    Step("ons", macro.fetch_sterling_instead),
)
"""All that the component forecast needs."""

HAVE_STAND_INS = ("fred", "ofgem", "ons_calendar")
"""The early outlook does not wait for these."""

THE_REST = (
    Step("fred", macro.fetch_fred),
    Step("boe", macro.fetch_sonia_instead),
    Step("ons", ons.fetch_series),
    Step("alfred", macro.fetch_alfred),
    Step("oecd", macro.fetch_oecd),
    Step("nationwide", macro.fetch_nationwide),
    Step("boe", dated.fetch_projections, "The Bank's latest projections go unscored"),
    Step("ons", ons.fetch_microdata),
)


def addresses(settings: Fetch) -> dict[Publisher, str]:
    """Those that may be asked. The ONS's calendar follows what the settings say of the ONS."""
    mirrors: dict[Publisher, str] = {"ons_calendar": settings.addresses.get("ons", ADDRESSES["ons_calendar"])}
    skipped = {*settings.skip, *["ons_calendar"] * ("ons" in settings.skip)}
    return {
        name: address for name, address in (ADDRESSES | mirrors | settings.addresses).items() if name not in skipped
    }


def client_for(publisher: Publisher, settings: Fetch, *, is_hurried: bool = False) -> Client:
    if is_hurried:
        once = {"attempts": 1, "longest_wait_seconds": 0, "timeout_seconds": min(settings.timeout_seconds, 15)}
        settings = settings.model_copy(update=once)
    # FRED is reported to stall on any agent but an HTTP library's own.
    return Client(addresses(settings)[publisher], settings, names_itself=publisher not in ("fred", "alfred"))


def fetch(
    home: Home, reporter: Reporter, steps: Collection[Step] = ESSENTIALS + THE_REST, publishers: Collection[str] = ()
) -> Outcome:
    """Download into production's raw folder. The lock keeps a build from seeing half a release."""
    with home.locked(reporter.say), ExitStack() as stack:
        launch = home.production()
        if launch.is_simulated:
            raise InputError(f"{home.folder} holds simulated data, which real files never join. Use another --home.")
        for name in set(publishers) - set(ADDRESSES):
            raise InputError(f"There is no publisher {name!r}. The publishers are {', '.join(ADDRESSES)}.")
        settings, outcome = home.settings(launch), Outcome(home.raw(launch))
        outcome.raw.mkdir(parents=True, exist_ok=True)
        ledger, memory, savers, down = Ledger(outcome.raw), Memory(outcome.raw), {}, set[str]()
        asked = set(addresses(settings.fetch)) & set(publishers or ADDRESSES)
        for step in [step for step in steps if step.publisher in asked]:
            if step.publisher not in savers:
                is_hurried = steps == ESSENTIALS and step.publisher in HAVE_STAND_INS
                client = stack.enter_context(closing(client_for(step.publisher, settings.fetch, is_hurried=is_hurried)))
                client.say = reporter.say
                savers[step.publisher] = Saver(step.publisher, client, ledger, memory, home.cache, outcome, settings)
                reporter.say(f"Fetching from {client.shown}")
            if step.publisher not in down and not _take(step, savers[step.publisher], reporter):
                down.add(step.publisher)
        for name, saver in savers.items():
            # Only part of the steps can show that a publisher has failed, but not that it has recovered.
            if saver.has_failed or len(steps) == len(ESSENTIALS + THE_REST):
                memory.note_publisher(name, has_failed=saver.has_failed)
    return outcome


def _take(step: Step, saver: Saver, reporter: Reporter) -> bool:
    """Returns whether the publisher can be asked for more."""
    saver.otherwise = step.otherwise
    if seconds := saver.memory.seconds_to_wait(step.publisher):
        saver.fail(f"it has asked us to stay away for another {seconds:.0f} s")
        return False
    try:
        step.fetch(saver, reporter)
    except PublisherDown as error:
        saver.memory.stay_away(step.publisher, error.wait)
        saver.fail(str(error))
        return False
    except Unavailable as error:
        saver.fail(str(error))
    return True
