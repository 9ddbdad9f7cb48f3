insurer:
  target: local
  outputs:
    local: {type: duckdb, path: insurer.duckdb}
