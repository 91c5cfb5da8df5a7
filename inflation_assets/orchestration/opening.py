"""Open a home: read its raw files, and lay the graph that they and the settings call for over its store."""

from collections.abc import Iterator
from contextlib import contextmanager

from inflation_assets.assets.experts import learner_of
from inflation_assets.assets.graph import load_assets
from inflation_assets.declaring.recipe import Recipe
from inflation_assets.declaring.warehouse import Warehouse
from inflation_assets.runtime.compute import Compute
from inflation_assets.runtime.progress import Reporter
from inflation_assets.runtime.workers import Workers
from inflation_assets.sources.inventory import take_inventory
from inflation_assets.sources.raw_data import RawData
from inflation_assets.storage.hashing import FileHashes
from inflation_assets.storage.home import Home, Launch
from inflation_assets.storage.store import Store


def read_raw(
    home: Home, launch: Launch, reporter: Reporter, hashes: FileHashes | None = None, compute: Compute | None = None
) -> RawData:
    settings, folder, hashes = home.settings(launch), home.raw(launch), hashes or FileHashes(home.cache / "hashes.json")
    sources = take_inventory(folder, settings.inputs, home.cache, hashes, compute or Compute(), reporter)
    return RawData(sources, folder, settings, launch)


def read_warehouse(home: Home, launch: Launch, reporter: Reporter, **compute: object) -> Warehouse:
    """It writes to nothing but the cache of raw files. `compute` overrides that section of the settings."""
    settings, hashes = home.settings(launch), FileHashes(home.cache / "hashes.json")
    chosen = settings.compute.model_copy(update={name: value for name, value in compute.items() if value})
    workers, store = (
        Workers(Compute(chosen.workers, chosen.scheduler), reporter),
        Store(home.warehouse(launch.profile), hashes),
    )
    raw = read_raw(home, launch, reporter, hashes, workers.compute)
    found = {
        "found_experts": raw.found_experts,
        "is_simulated": raw.is_simulated,
        "last_month": raw.last_month,
        "has_classes": raw.has_classes,
    }
    recipe = Recipe(home, launch.model_copy(update=found), settings)
    raw.check_sources({name: learner_of(recipe, name) for name in recipe.selected})
    return Warehouse(load_assets(recipe), recipe, raw, store, workers)


@contextmanager
def open_warehouse(home: Home, launch: Launch, reporter: Reporter, **compute: object) -> Iterator[Warehouse]:
    """Ready to build in, with the home locked and the launch recorded."""
    with home.locked(reporter.say):
        warehouse = read_warehouse(home, launch, reporter, **compute)
        for path in warehouse.store.prepare():
            reporter.say(f"A damaged file was set aside as {path}. What it held will be rebuilt.")
        home.record(warehouse.recipe.launch)
        yield warehouse
        warehouse.store.hashes.save()
