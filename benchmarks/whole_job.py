"""The whole job through the command line: a first build, one new month, a run with nothing to do, and news.

python benchmarks/whole_job.py --raw FOLDER --home NEW_FOLDER --profile standard --month 2024-11
"""

import argparse
import re
import sys
from pathlib import Path

from measuring import machine, measure

from inflation_assets.basics import months


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--raw", type=Path, required=True)
    parser.add_argument("--home", type=Path, required=True)
    parser.add_argument("--profile", default="standard")
    parser.add_argument("--month", default="2024-11", help="the month to add as a new release")
    parser.add_argument(
        "--news", type=Path, help="a file of pump prices or announcements, known by that month's cut-off"
    )
    options = parser.parse_args()
    if (options.home / "warehouse" / options.profile).exists():
        sys.exit(f"{options.home} already has a build of this profile.")
    options.home.mkdir(parents=True, exist_ok=True)
    print(machine())

    month = months.parse(options.month)
    run = ("-m", "inflation_assets", "run", "--raw", options.raw, "--home", options.home, "--profile", options.profile)
    cases = [("first build", month - 1), ("one new month", month), ("nothing to do", month)]
    for number, (name, through) in enumerate(cases + [("news", month)] * bool(options.news)):
        extra = ("--extra", options.news) if name == "news" else ()
        measured = measure(
            *run, *extra, "--through", months.label(through), log=options.home / f"benchmark-{number}.log"
        )
        print(f"{name}: {measured}", flush=True)
        for line in measured.last_lines:
            if match := re.match(r"Built .* in (\d+) s, (\d+) s of it in the steps", line):
                building, working = map(int, match.groups())
                print(
                    f"  {line}\n  Dagster: {(building - working) / measured.seconds:.0%}; "
                    f"imports and raw files: {1 - building / measured.seconds:.0%}"
                )


if __name__ == "__main__":
    main()
