fairterm:
  target: local
  outputs:
    local:
      type: duckdb
      # `fairterm build` sets the var `command`; plain dbt writes to fairterm.duckdb.
      path: "{{ var('command', {}).get('warehouse', 'fairterm.duckdb') }}"
      threads: 1
      config_options:
        autoinstall_known_extensions: false
    # For `fairterm build --engine spark`, which starts the session and names the database.
    spark:
      type: spark
      method: session
      host: unused
      schema: "{{ var('command', {}).get('warehouse', 'fairterm') }}"
      threads: 2
