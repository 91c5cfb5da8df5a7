"""What a home has been asked to build. It shapes the graph, and assets are given the parts that they declare."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property

from inflation_assets.basics import months
from inflation_assets.basics.errors import InputError
from inflation_assets.basics.months import Month
from inflation_assets.experts.learners import LEARNERS
from inflation_assets.settings.sections import MAX_POOL, Expert, Settings
from inflation_assets.storage.home import Home, Launch
from inflation_assets.storage.record import Record


@dataclass(frozen=True)
class Recipe:
    home: Home
    launch: Launch
    settings: Settings

    @classmethod
    def last_run(cls, home: Home) -> "Recipe":
        launch = home.last_launch() or Launch()
        return cls(home, launch, home.settings(launch))

    @cached_property
    def experts(self) -> dict[str, Expert]:
        """Those that may join the pool, in the order of admission."""
        found = {name: Expert(**fields) for name, fields in self.launch.found_experts.items()}
        enabled = {name: expert for name, expert in (self.settings.experts | found).items() if expert.enabled}
        return {name: expert for name, expert in enabled.items() if not self._lacks_classes(expert)}

    @cached_property
    def to_come(self) -> list[str]:
        """The experts that an early outlook goes without."""
        fitted = [name for name, one in self.experts.items() if one.learner not in ("components", "seasonal", "given")]
        return fitted if self.launch.is_early and len(fitted) < len(self.experts) else []

    @cached_property
    def selected(self) -> list[str]:
        asked = self.launch.experts
        for name in set(asked or ()) - set(self.experts):
            if name in self.settings.experts and self._lacks_classes(self.settings.experts[name]):
                raise InputError(
                    f"The expert {name} needs the classes' indices and weights. "
                    "Add the ONS's detailed reference tables and MM23 to the raw folder."
                )
            raise InputError(f"There is no expert {name!r} in this profile. The experts are {', '.join(self.experts)}.")
        names = [name for name in self.experts if (asked is None or name in asked) and name not in self.to_come]
        if not 1 <= len(names) <= MAX_POOL:
            raise InputError(f"A run takes 1 to {MAX_POOL} experts, not {len(names)}. Choose some with --experts.")
        return names

    @property
    def horizons(self) -> list[int]:
        return sorted(set(self.launch.horizons or self.settings.horizons))

    @property
    def last_month(self) -> Month:
        assert self.launch.last_month is not None, "it is known once the raw files have been read"
        return self.launch.last_month

    @property
    def final_month(self) -> Month | None:
        """The last partition, if no later release is awaited: the sample has an end, or the data are simulated."""
        return self.launch.last_month if self.launch.is_simulated else self.settings.sample.last_month

    @property
    def current_month(self) -> Month | None:
        """That of the run's own day, unless its data stop at a month that was asked for."""
        if self.launch.as_of:
            return months.of(self.launch.as_of)
        is_live = not (self.launch.is_simulated or self.launch.through or self.settings.sample.last_month)
        return months.of(dt.date.today()) if is_live else None

    @property
    def later_origin(self) -> Month | None:
        """That of an outlook that stands, if the CPI now ends before it."""
        standing = [
            one for one in Record(self.home.published(self.launch.profile)).outlooks() if "withdrawn_on" not in one
        ]
        latest = max((months.parse(one["rows"][0]["origin_month"]) for one in standing), default=self.last_month)
        return latest if latest > self.last_month and not self.launch.experiment else None

    @property
    def periods(self) -> dict[str, tuple[Month, Month]]:
        return self.settings.sample.periods | {"all": (self.settings.sample.first_target, self.last_month)}

    def _lacks_classes(self, expert: Expert) -> bool:
        """Until the raw files have been read, every expert is drawn."""
        has_been_read = self.launch.is_simulated is not None
        return (
            has_been_read
            and not self.launch.has_classes
            and getattr(LEARNERS.get(expert.learner), "needs_classes", False)
        )
