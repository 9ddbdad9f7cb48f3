models:
  - name: alternatives
    config: {tags: [needs_tariff]}
    description: What would change in gap and accuracy if each basis took the place of each tariff.
    data_tests:
      - fairterm.has_key: {name: alternatives_has_key, arguments: {columns: [tariff, basis, product]}}
    columns:
      - &tariff
        name: tariff
        data_type: string
        description: The name of the outside prices.
      - &basis
        name: basis
        data_type: string
        description: The name of the basis.
      - &product
        name: product
        data_type: string
        description: The name of the product.
      - &gap_before
        name: gap_before
        data_type: double
        description: The largest distance from 1 of a group's ratio within age, before the change. Beside a level tariff it is of level premiums.
      - &gap_after
        name: gap_after
        data_type: double
        description: The same after the change.
      - &gap_change_error
        name: gap_change_error
        data_type: double
        description: The standard error of their difference, from the same resamples of the buyers.
      - &held_out_people
        name: held_out_people
        data_type: bigint
        description: The people on whom both are scored.
      - &deviance_change
        name: deviance_change
        data_type: double
        description: The change in their deviance per person; above 0 is a loss of accuracy.
      - &deviance_error
        name: deviance_error
        data_type: double
        description: Its standard error, paired by person.
      - &is_fairer
        name: is_fairer
        data_type: boolean
        description: Whether the interval of the change in the gap lies below 0, at `experience.confidence`.
      - &is_less_accurate
        name: is_less_accurate
        data_type: boolean
        description: Whether the interval of the change in deviance lies above 0.
      - &failure
        name: failure
        data_type: string
        description: Why a figure is missing, if a refit or a score failed.
      - name: is_alternative
        data_type: boolean
        description: Whether the basis is fairer and not less accurate; null if that cannot be told.

  - name: covariate_drops
    description: What would change in gap and accuracy if a basis were refitted without each covariate.
    data_tests:
      - fairterm.has_key: {name: covariate_drops_has_key, arguments: {columns: [basis, product, covariate]}}
    columns:
      - *basis
      - *product
      - name: covariate
        data_type: string
        description: The covariate, every term of which is left out.
      - *gap_before
      - *gap_after
      - *gap_change_error
      - *held_out_people
      - *deviance_change
      - *deviance_error
      - *is_fairer
      - *is_less_accurate
      - *failure

  - name: tariff_shifts
    config: {tags: [needs_tariff]}
    description: Who would pay more or less than today on each basis, once that is scaled to the tariff's mean price.
    data_tests:
      - fairterm.has_key: {name: tariff_shifts_has_key, arguments: {columns: [tariff, basis, product, age_band, protected_group]}}
    columns:
      - *basis
      - *tariff
      - *product
      - name: age_band
        data_type: string
        description: The band of issue ages, or `all`.
      - name: band_age
        data_type: integer
        description: The youngest age of the band; null for `all`.
      - name: protected_group
        data_type: string
        description: The group, or `all`.
      - name: people
        data_type: double
        description: The people in the group, or the sum of their chances of it.
      - name: is_inferred
        data_type: boolean
        description: Whether people count by the inferred chances of their groups.
      - name: is_suppressed
        data_type: boolean
        description: Whether the figures are withheld, as the group is smaller than `audit.min_group_size`.
      - name: share_paying_more
        data_type: double
        description: The weighted share who would pay more than today.
      - name: share_paying_less
        data_type: double
        description: The weighted share who would pay less.
      - name: mean_change
        data_type: double
        description: The change in their mean price, relative to today's.
      - name: mean_absolute_change
        data_type: double
        description: The same with each person's change counted as positive.
