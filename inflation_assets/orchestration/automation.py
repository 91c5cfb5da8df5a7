"""The jobs that people launch, and the schedules that launch them."""

import datetime as dt
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dagster as dg
from pydantic import Field

from inflation_assets.basics import months
from inflation_assets.basics.errors import InputError
from inflation_assets.orchestration import alerts, timetable
from inflation_assets.orchestration.jobs import STUDIES
from inflation_assets.orchestration.planning import goal
from inflation_assets.orchestration.resources import resources
from inflation_assets.orchestration.updating import update
from inflation_assets.runtime.progress import Reporter
from inflation_assets.sources.downloads.fetching import addresses, fetch
from inflation_assets.sources.downloads.memory import Memory
from inflation_assets.storage.home import Home, Launch

LONDON = "Europe/London"
RETRIES = dg.RetryPolicy(max_retries=2, delay=30, backoff=dg.Backoff.EXPONENTIAL)


def launchers(home: Home) -> dict[str, dg.JobDefinition]:
    """Which ranges are due is known only as an update goes, so each of these starts the asset jobs in turn."""
    texts: dict[str | None, str] = {
        None: "Build whatever is missing or stale, up to the latest release, and publish it."
    }
    texts.update(STUDIES.items())
    names = {study: f"study_{study}" if study else "update" for study in texts}
    return {name: _job(name, texts[study], _update_op(home, study)) for study, name in names.items()}


def scheduled(home: Home, publish_job: Any) -> dg.Definitions:
    fetch_job = _job(
        "fetch", "Download what is new from the publishers. The sensor then starts an update.", _download_op(home)
    )
    freshness = _freshness_check(home)
    check_job = dg.define_asset_job(
        "check_freshness", dg.AssetSelection.checks(freshness), description="Check the data's age."
    )
    daily = dg.ScheduleDefinition(
        name="daily_freshness",
        description="Checks the data's age each afternoon.",
        job=check_job,
        cron_schedule="0 16 * * *",
        execution_timezone=LONDON,
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )
    return dg.Definitions(
        asset_checks=[freshness],
        jobs=[fetch_job, check_job],
        schedules=[_release_schedule(home, fetch_job), daily, _report_schedule(home, publish_job)],
    )


def _job(name: str, description: str, op: dg.OpDefinition) -> dg.JobDefinition:
    @dg.job(name=name, description=description, op_retry_policy=RETRIES, executor_def=dg.in_process_executor)
    def job() -> None:
        op()

    return job


@contextmanager
def _without_vain_retries(context: dg.OpExecutionContext) -> Iterator[None]:
    """A retry cannot mend bad input. Dagster would also retry a step that a user has terminated."""
    try:
        yield
    except InputError as error:
        raise dg.Failure(str(error), allow_retries=False) from None
    except (KeyboardInterrupt, dg.DagsterExecutionInterruptedError):
        if context.instance.get_runs_count(dg.RunsFilter([context.run.run_id], statuses=[dg.DagsterRunStatus.STARTED])):
            raise
        raise dg.Failure("It was terminated. Finished work is kept.", allow_retries=False) from None


def _update_op(home: Home, study: str | None) -> dg.OpDefinition:
    changes: dict[str, Any] = {"shapley": {}} if study == "shapley" else {}

    @dg.op(name=f"build_{study or 'what_is_stale'}", required_resource_keys={"builder"})
    def build(context: dg.OpExecutionContext) -> None:
        with _without_vain_retries(context):
            warehouse = context.resources.builder.warehouse(is_production=study is None, **changes)
            update(warehouse, goal(warehouse, study), resources(home), context)
        context.add_output_metadata(+warehouse.workers.built or {"built": "nothing"})

    return build


class Publishers(dg.Config):
    publishers: list[str] = Field(default=[], description="Such as ons or desnz. By default, all.")


def _download_op(home: Home) -> dg.OpDefinition:
    @dg.op
    def download_what_is_new(context: dg.OpExecutionContext, config: Publishers) -> None:
        with _without_vain_retries(context):
            outcome = fetch(home, Reporter(context.log.info), publishers=config.publishers)
        if outcome.failures:
            # Each request has been retried already, and the schedule comes round again.
            raise dg.Failure(outcome.summary(), allow_retries=False)
        context.log.info(outcome.summary())
        context.add_output_metadata({"new files": len(outcome.new)})

    return download_what_is_new


def _release_schedule(home: Home, job: dg.JobDefinition) -> dg.ScheduleDefinition:
    @dg.schedule(
        job=job,
        cron_schedule="2 7,8,10,12,16 * * 1-5",
        execution_timezone=LONDON,
        description="Turn this on to download each release on its day, pump prices weekly, and whatever failed.",
    )
    def look_for_release(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        data, launch = timetable.held(home), home.production()
        if data and data.is_simulated:
            return dg.SkipReason("This home holds simulated data.")
        due = timetable.due(data, Memory(home.raw(launch)).failed, context.scheduled_execution_time)
        if not (due := [name for name in due if name in addresses(home.settings(launch).fetch)]):
            return dg.SkipReason(f"The next release is looked for from {data and timetable.release_day(data)}.")
        return dg.RunRequest(run_config={"ops": {"download_what_is_new": {"config": {"publishers": due}}}})

    return look_for_release


def _report_schedule(home: Home, job: Any) -> dg.ScheduleDefinition:
    # The Overview lists a job only near a run or a tick, so this also keeps the outlook on the UI's first page.
    @dg.schedule(
        job=job,
        cron_schedule="0 * * * *",
        default_status=dg.DefaultScheduleStatus.RUNNING,
        description="Writes the report again if it has been deleted.",
    )
    def restore_report() -> dg.RunRequest | dg.SkipReason:
        profile = (home.last_launch() or Launch()).profile
        is_gone = home.headline(profile).exists() and not home.report(profile).exists()
        return dg.RunRequest() if is_gone else dg.SkipReason("There is nothing to restore.")

    return restore_report


def _freshness_check(home: Home) -> dg.AssetChecksDefinition:
    @dg.asset_check(asset="raw_files")
    def data_are_fresh(context: dg.AssetCheckExecutionContext) -> dg.AssetCheckResult:
        """The latest CPI is recent. Dagster's own freshness looks at the last run, which says nothing of that."""
        latest, settings = timetable.held(home), home.settings(home.production())
        if latest is None or latest.is_simulated or settings.sample.last_month is not None:
            return dg.AssetCheckResult(passed=True, description="There are no live data here to go stale.")
        age = alerts.data_age(latest.cpi, dt.date.today())
        text = f"The latest CPI is for {months.label(latest.cpi)}, which ended {age} days ago."
        if not (passed := age <= settings.alerts.max_age_days):
            alerts.send(settings.alerts, "stale", text, context.log.warning)
        return dg.AssetCheckResult(passed=passed, description=text, severity=dg.AssetCheckSeverity.WARN)

    return data_are_fresh
