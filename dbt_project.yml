name: fairterm
config-version: 2
require-dbt-version: [">=1.11.0", "<1.12.0"]
profile: fairterm

test-paths: [tests/dbt]
# The files in seeds/ are read by path, like any user's files, so dbt does not load them.
seed-paths: []

flags:
  send_anonymous_usage_stats: false

models:
  fairterm:
    # No views: a view remembers its file's name and breaks when the file is copied.
    +materialized: "{{ 'working_copy_table' if var('command', {}).get('study') and target.type == 'duckdb' else 'table' }}"
    +pre-hook: "{{ fairterm.use_default_settings() }}{{ fairterm.spare_users_table() }}"
    +post-hook: "{{ fairterm.mark_own_table() }}{{ fairterm.log_build() }}"
    # What Spark builds meets its contract and gets its descriptions when it is handed over.
    +persist_docs:
      relation: &on_duckdb "{{ (target.type == 'duckdb') | as_bool }}"
      columns: *on_duckdb
    +contract: {enforced: *on_duckdb}
    inputs: &subject
      working: &working
        +schema: fairterm
        +persist_docs: {relation: false, columns: false}
        +contract: {enforced: false}
    experience: *subject
    rates: *subject
    pricing: *subject
    fairness: *subject
    alternatives: *subject
    decisions: *subject
    warnings: *subject
    claims: *subject
    panel: *subject
    privacy: *subject
    pooling: *subject
    trend: *subject
    mortality: *subject
    # For a project that installs the package. `fairterm build` leaves them out.
    consumers: *working
    history:
      +materialized: incremental
      +incremental_strategy: append
      +on_schema_change: append_new_columns
      +full_refresh: false
