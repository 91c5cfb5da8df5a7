# The Dagster instance of this home, shared by the command line and the UI. It is written once, so edits stay.
telemetry:
  enabled: false

nux:
  enabled: false

event_log_storage:
  module: inflation_assets.orchestration.event_log
  class: PooledEventLog
  config:
    base_dir:
      env: DAGSTER_HOME

# One run writes at a time, and uses every core. More runs would only wait.
concurrency:
  runs:
    max_concurrent_runs: 2

# For runs whose process died. Steps have their own retries.
run_retries:
  enabled: true
  max_retries: 2
  retry_on_asset_or_op_failure: false

run_monitoring:
  enabled: true
