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
