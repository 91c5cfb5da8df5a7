"""Ask each publisher in turn. One that fails does not stop the others."""

from contextlib import closing

from inflation_assets.basics.errors import InputError
from inflation_assets.runtime.progress import Reporter
from inflation_assets.settings.sections import Publisher
from inflation_assets.sources.downloads import macro, ons
from inflation_assets.sources.downloads.client import Client, Unavailable
from inflation_assets.sources.downloads.saving import Outcome, Saver
from inflation_assets.sources.ledger import Ledger
from inflation_assets.storage.home import Home

ADDRESSES: dict[Publisher, str] = {
    "ons": "https://www.ons.gov.uk",
    "boe": "https://www.bankofengland.co.uk",
    "fred": "https://fred.stlouisfed.org",
    "alfred": "https://alfred.stlouisfed.org",
    "world_bank": "https://www.worldbank.org",
    "oecd": "https://sdmx.oecd.org",
    "nationwide": "https://www.nationwide.co.uk",
}
_FETCHERS = {
    "ons": ons.fetch_ons,
    "boe": macro.fetch_bank_of_england,
    "fred": macro.fetch_fred,
    "alfred": macro.fetch_alfred,
    "world_bank": macro.fetch_world_bank,
    "oecd": macro.fetch_oecd,
    "nationwide": macro.fetch_nationwide,
}


def fetch(home: Home, reporter: Reporter) -> Outcome:
    """Download into the raw folder that production runs on. The lock keeps a build from seeing half a release."""
    with home.locked(reporter.say):
        launch = home.production()
        if launch.is_simulated:
            raise InputError(f"{home.folder} holds simulated data, which real files never join. Use another --home.")
        settings, outcome = home.settings(launch).fetch, Outcome(home.raw(launch))
        outcome.raw.mkdir(parents=True, exist_ok=True)
        ledger = Ledger(outcome.raw)
        for publisher, address in (ADDRESSES | settings.addresses).items():
            if publisher not in settings.skip:
                reporter.say(f"Fetching from {address}")
                with closing(Client(address, settings)) as client:
                    saver = Saver(publisher, client, ledger, home.cache, outcome)
                    try:
                        _FETCHERS[publisher](saver, reporter)
                    except Unavailable as error:
                        saver.fail(str(error))
    return outcome
