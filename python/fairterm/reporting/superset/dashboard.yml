# The SQL is read by DuckDB and by PostgreSQL. `$schema` is where the export's tables are.
title: Fair pricing
note: >-
  A gap is what a group pays over the reference group, in per cent. Groups and bands that are too small are withheld.
  The audit measures gaps, and does not establish compliance with any law.

datasets:
  gaps:
    sql: >-
      select basis, product, protected_group, ratio_to_reference - 1 as gap, ratio_within_age - 1 as gap_within_age
      from $schema.fairness_groups where not is_reference and ratio_to_reference is not null
    columns: {basis: TEXT, product: TEXT, protected_group: TEXT, gap: FLOAT, gap_within_age: FLOAT}
  gaps_by_age:
    sql: >-
      select basis, product, protected_group, age_band, band_age, value - 1 as gap
      from $schema.fairness_metrics_by_age where metric = 'ratio_within_age' and value is not null
    columns: {basis: TEXT, product: TEXT, protected_group: TEXT, age_band: TEXT, band_age: INTEGER, gap: FLOAT}
  drift:
    sql: >-
      select started_at, basis, product, protected_group, mean_premium,
        coalesce(ratio_within_age, ratio_to_reference) - 1 as gap
      from $schema.run_results
    columns:
      {started_at: TIMESTAMP, basis: TEXT, product: TEXT, protected_group: TEXT, mean_premium: FLOAT, gap: FLOAT}
  # An empty table would look like a chart that has failed.
  limits:
    sql: >-
      select status, limit_name, basis, product, protected_group, metric, value, minimum, maximum,
        case when status = 'met' then 1 else 0 end as is_met
      from $schema.limit_checks
      union all select 'none', 'The study sets no limit.', '', '', '', '', null, null, null, 1
      where not exists (select 1 from $schema.limit_checks)
    columns:
      {status: TEXT, limit_name: TEXT, basis: TEXT, product: TEXT, protected_group: TEXT, metric: TEXT,
       value: FLOAT, minimum: FLOAT, maximum: FLOAT, is_met: INTEGER}
  warnings:
    sql: >-
      select problem, coalesce(basis, '') as basis, coalesce(product, '') as product, message from $schema.model_warnings
      union all select 'none', '', '', 'The last build raised no warning.'
      where not exists (select 1 from $schema.model_warnings)
    columns: {problem: TEXT, basis: TEXT, product: TEXT, message: TEXT}
  rejections:
    sql: >-
      select started_at, kind, cause, basis, product, protected_group from $schema.run_rejections
      union all select null, 'none', 'No build has been rejected.', '', '', ''
      where not exists (select 1 from $schema.run_rejections)
    columns: {started_at: TIMESTAMP, kind: TEXT, cause: TEXT, basis: TEXT, product: TEXT, protected_group: TEXT}

# Each takes one value, and applies to the charts that name it.
filters:
  product: Product
  protected_group: Group

rows:
  - - {title: Gap in mean premium, kind: bar, dataset: gaps, x: basis, y: gap, series: protected_group, filters: [product]}
    - title: Gap at the same issue ages
      kind: bar
      dataset: gaps
      x: basis
      y: gap_within_age
      series: protected_group
      filters: [product]
  - - title: The chosen group's gap, by first issue age of the band
      kind: line
      dataset: gaps_by_age
      x: band_age
      y: gap
      series: basis
      filters: [product, protected_group]
    - title: Drift of its gap, by build
      kind: line
      dataset: drift
      x: started_at
      y: gap
      series: basis
      filters: [product, protected_group]
  - - title: Drift of its mean premium, by build
      kind: line
      dataset: drift
      x: started_at
      y: mean_premium
      format: ",.0f"
      series: basis
      filters: [product, protected_group]
    - {title: Warnings, kind: table, dataset: warnings, order: problem}
  - - {title: "Limits, with those that are not met first", kind: table, dataset: limits, order: is_met}
  - - {title: Earlier builds that were rejected, kind: table, dataset: rejections, order: started_at}
