# Off unless a project sets the var `fairterm_metrics`.
models:
  - name: fairterm_figures
    config: &switch
      enabled: "{{ var('fairterm_metrics', false) | as_bool }}"
    description: The measures of fairness, overall and by age, with the date that the semantic layer asks for.
  - name: fairterm_limits
    config: *switch
    description: The limit checks, with that date.
  - name: fairterm_days
    config:
      enabled: "{{ (var('fairterm_metrics', false) and var('fairterm_time_spine', true)) | as_bool }}"
    description: The time spine without which dbt accepts no metric.
    time_spine: {standard_granularity_column: date_day}
    columns:
      - {name: date_day, granularity: day}

semantic_models:
  - name: fairterm_figures
    config: *switch
    model: ref('fairterm', 'fairterm_figures')
    primary_entity: fairness
    defaults: {agg_time_dimension: built_on}
    dimensions:
      - &built_on {name: built_on, type: time, type_params: {time_granularity: day}}
      - &basis {name: basis, type: categorical}
      - &product {name: product, type: categorical}
      - &group {name: protected_group, type: categorical}
      - {name: age_band, type: categorical}
      - {name: measure, type: categorical, expr: metric}
    measures:
      - {name: fairterm_figure_count, agg: sum, expr: "1"}
      - {name: fairterm_highest_figure, agg: max, expr: value}
  - name: fairterm_limits
    config: *switch
    model: ref('fairterm', 'fairterm_limits')
    primary_entity: limit_check
    defaults: {agg_time_dimension: built_on}
    dimensions:
      - *built_on
      - *basis
      - *product
      - *group
      - {name: limit_name, type: categorical}
      - {name: severity, type: categorical}
    measures:
      - name: fairterm_limits_not_kept
        agg: sum
        expr: case when status in ('breached', 'not_measured') then 1 else 0 end

metrics:
  - name: fairterm_limits_not_kept
    label: Limit checks not kept (fairterm)
    description: The checks that are breached or have no value. It adds up over every dimension.
    config: *switch
    type: simple
    type_params: {measure: fairterm_limits_not_kept}
  - name: fairterm_figure_count
    label: Fairness figures counted (fairterm)
    description: How many figures fall in the row, withheld ones included.
    config: *switch
    type: simple
    type_params: {measure: fairterm_figure_count}
  - name: fairterm_highest_figure
    label: Highest fairness figure (fairterm)
    description: The highest figure in the row. Group or filter it by fairness__measure.
    config: *switch
    type: simple
    type_params: {measure: fairterm_highest_figure}

  # Ratios of different bases, products or groups have no sum or mean, so a row of several figures is null.
  - name: fairterm_mean_premium
    label: Mean premium (fairterm)
    description: The group's mean premium per unit insured.
    config: *switch
    type: derived
    filter: "{{ Dimension('fairness__measure') }} = 'mean_premium' and {{ Dimension('fairness__age_band') }} = 'all'"
    type_params: &sole_figure
      expr: case when fairterm_figure_count = 1 then fairterm_highest_figure end
      metrics: [fairterm_figure_count, fairterm_highest_figure]
  - name: fairterm_mean_ratio
    label: Ratio of mean premiums (fairterm)
    description: The group's mean premium over that of the reference group.
    config: *switch
    type: derived
    filter: "{{ Dimension('fairness__measure') }} = 'mean_ratio' and {{ Dimension('fairness__age_band') }} = 'all'"
    type_params: *sole_figure
  - name: fairterm_ratio_within_age
    label: Premium ratio within age (fairterm)
    description: What the group pays over what the reference pays at the same issue ages and states.
    config: *switch
    type: derived
    filter: "{{ Dimension('fairness__measure') }} = 'ratio_within_age' and {{ Dimension('fairness__age_band') }} = 'all'"
    type_params: *sole_figure
  - name: fairterm_adverse_impact_ratio
    label: Adverse impact ratio (fairterm)
    description: The group's share at or below the cutoff, over that of the reference.
    config: *switch
    type: derived
    filter: "{{ Dimension('fairness__measure') }} = 'adverse_impact_ratio' and {{ Dimension('fairness__age_band') }} = 'all'"
    type_params: *sole_figure
  - name: fairterm_actual_to_expected
    label: Actual to expected (fairterm)
    description: The group's events over those that the basis expects.
    config: *switch
    type: derived
    filter: "{{ Dimension('fairness__measure') }} = 'actual_to_expected' and {{ Dimension('fairness__age_band') }} = 'all'"
    type_params: *sole_figure
  - name: fairterm_demographic_unfairness
    label: Demographic unfairness (fairterm)
    description: The share of the variance of premiums that lies between groups.
    config: *switch
    type: derived
    filter: "{{ Dimension('fairness__measure') }} = 'demographic_unfairness' and {{ Dimension('fairness__age_band') }} = 'all'"
    type_params: *sole_figure
  - name: fairterm_proxy_discrimination
    label: Proxy discrimination (fairterm)
    description: The share of the variance of premiums that comes from proxies.
    config: *switch
    type: derived
    filter: "{{ Dimension('fairness__measure') }} = 'proxy_discrimination' and {{ Dimension('fairness__age_band') }} = 'all'"
    type_params: *sole_figure
  - name: fairterm_mean_premium_by_age
    label: Mean premium by age (fairterm)
    description: The group's mean premium in a band of issue ages.
    config: *switch
    type: derived
    filter: "{{ Dimension('fairness__measure') }} = 'mean_premium' and {{ Dimension('fairness__age_band') }} != 'all'"
    type_params: *sole_figure
  - name: fairterm_ratio_within_age_by_age
    label: Premium ratio by age (fairterm)
    description: The ratio within age, in a band of issue ages.
    config: *switch
    type: derived
    filter: "{{ Dimension('fairness__measure') }} = 'ratio_within_age' and {{ Dimension('fairness__age_band') }} != 'all'"
    type_params: *sole_figure
