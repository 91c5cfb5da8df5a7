"""Names in the settings that match nothing. Only a user's own count, as the defaults name what may be absent."""

from collections.abc import Collection, Iterator, Sequence
from fnmatch import fnmatchcase

from inflation_assets.basics.findings import Finding, nearest
from inflation_assets.settings.sections import Settings
from inflation_assets.sources.inventory import Source, matches
from inflation_assets.sources.own_experts import switched_off
from inflation_assets.sources.sense.doubts import pattern_and_month


def unmatched(
    settings: Settings, sources: Sequence[Source], series: Collection[str], found: Collection[str]
) -> Iterator[Finding]:
    """`series` are the macro series on file or expected, and `found` the experts from users' files."""
    usual, experts = Settings(), {*found, *(set(settings.experts) - switched_off(settings))}
    names = {
        "macro.lags": (set(settings.macro.lags) - set(usual.macro.lags), series),
        "macro.transforms": (settings.macro.transforms, series),
        "macro.exclude": (settings.macro.exclude, series),
        "experts": (switched_off(settings), experts),
        "scan.admit_untested": (settings.scan.admit_untested, experts),
        "shapley.experts": (settings.shapley.experts, experts),
        "calibration.pairs": ({name for pair in settings.calibration.pairs for name in pair}, experts),
    }
    for setting, (patterns, known) in names.items():
        for pattern in sorted(patterns):
            is_literal = setting == "macro.transforms"
            if not any(
                name.upper() == pattern.upper() if is_literal else fnmatchcase(name.upper(), pattern.upper())
                for name in known
            ):
                what = "series" if known is series else "expert"
                yield setting, f"{pattern} matches no {what}{nearest(pattern, known)}", True
    files = {
        "inputs.prefer": settings.inputs.prefer,
        "inputs.trust": [pattern_and_month(entry)[0] for entry in settings.inputs.trust],
    }
    for setting, patterns in files.items():
        for pattern in patterns:
            if not any(matches(source.path, [pattern]) for source in sources):
                yield setting, f"{pattern} matches no file{nearest(pattern, [one.path.name for one in sources])}", True
