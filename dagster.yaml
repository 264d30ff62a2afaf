# The same file lies at the project's root, for `dagster dev`, and in the package, which copies it to a home.
nux:
  enabled: false # the dialog that offers a newsletter
telemetry:
  enabled: false

# The run's event log holds the product's messages, so nothing else need be captured.
python_logs:
  managed_python_loggers: [nowcast_platform]
  python_log_level: INFO
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager

# Runs may overlap safely. With a limit, one that died unseen would hold its place in the queue for ever.
concurrency:
  runs:
    max_concurrent_runs: -1
