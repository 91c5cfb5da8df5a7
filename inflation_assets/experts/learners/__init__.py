"""The learners, by name. To add one, write its class in a file here and name it in LEARNERS."""

import re
from pathlib import Path

from inflation_assets.basics.errors import InputError
from inflation_assets.experts.learners.base import Learner, Recipe
from inflation_assets.experts.learners.blocks import BlockLearner
from inflation_assets.experts.learners.components import ComponentsLearner
from inflation_assets.experts.learners.given import GivenLearner
from inflation_assets.experts.learners.regressor import RegressorLearner
from inflation_assets.experts.learners.ridge import RidgeLearner
from inflation_assets.experts.learners.sarima import SarimaLearner
from inflation_assets.experts.learners.seasonal import SeasonalLearner
from inflation_assets.experts.learners.trees import TreeLearner
from inflation_assets.settings.sections import Expert, Settings

__all__ = ["LEARNERS", "Learner", "check_experts", "make_learner"]

LEARNERS: dict[str, type[Learner]] = {
    "components": ComponentsLearner,
    "seasonal": SeasonalLearner,
    "sarima": SarimaLearner,
    "trees": TreeLearner,
    "ridge": RidgeLearner,
    "blocks": BlockLearner,
    "given": GivenLearner,
}

_USERS_CLASS = re.compile(r"\w+(\.\w+)*:\w+")


def make_learner(expert: Expert, settings: Settings, search_path: Path | None = None) -> Learner:
    """An expert's learner. A user's module may lie in `search_path`. It is read, but not run until a fit."""
    names = [name for name, other in settings.experts.items() if other is expert]
    names += [name for name, other in settings.experts.items() if other == expert]
    setting = f"experts.{names[0] if names else 'NAME'}"
    return _class_of(expert, setting).make(Recipe(expert, settings, setting, search_path))


def check_experts(settings: Settings) -> None:
    """Refuse an expert that does not suit its learner. For `profiles.resolve`, which names the file."""
    for name, expert in settings.experts.items():
        # An expert from a user's file is switched off by its name alone.
        if expert.enabled or expert.model_fields_set != {"enabled"}:
            _class_of(expert, f"experts.{name}")


def _class_of(expert: Expert, setting: str) -> type[Learner]:
    name = expert.learner
    found = RegressorLearner if _USERS_CLASS.fullmatch(name) else LEARNERS.get(name)
    if found is None:
        field, problem = "learner", f"there is no learner {name!r}. Name one of {', '.join(LEARNERS)}, or module:Class"
    elif bool(expert.sources) != found.takes_sources:
        field, problem = "sources", f"{name!r} experts {'need' if found.takes_sources else 'take no'} sources"
    elif (expert.parameters or expert.grid) and not found.takes_parameters:
        field, problem = "parameters" if expert.parameters else "grid", f"it is for a module:Class, not for {name!r}"
    elif twice := expert.parameters.keys() & expert.grid.keys():
        field, problem = "grid", f"{min(twice)} is also among the parameters"
    else:
        return found
    raise InputError(f"the setting {setting}.{field} is not valid: {problem}.")
