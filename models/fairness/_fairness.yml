models:
  - name: protected_groups
    description: The groups of the protected attribute.
    data_tests:
      - fairterm.has_key: {name: protected_groups_has_key, arguments: {columns: [protected_group]}}
    columns:
      - &protected_group
        name: protected_group
        data_type: string
        description: The level of the protected attribute; `unknown` where it is missing, `all` in a study without one.
      - name: people
        data_type: bigint
        description: Included people with a history, and included policies. Null for a group that has only cells, which count no people.
      - name: people_to_price
        data_type: bigint
        description: Applicants, or else the same people; the policies; and those with outside prices or decisions.
      - &is_reference
        name: is_reference
        data_type: boolean
        description: Whether other groups are compared with this one.

  - name: fairness_groups
    description: Mean premiums of each protected group, and their ratio to the reference group.
    data_tests:
      - fairterm.has_key: {name: fairness_groups_has_key, arguments: {columns: [basis, product, protected_group]}}
    columns:
      - &basis
        name: basis
        data_type: string
        description: The name of the basis.
      - &product
        name: product
        data_type: string
        description: The name of the product.
      - *protected_group
      - *is_reference
      - name: people
        data_type: bigint
        description: People with a premium who are recorded in the group.
      - name: mean_issue_age
        data_type: double
        description: Their weighted mean issue age.
      - name: mean_premium
        data_type: double
        description: The weighted mean of the single premiums per unit insured, or of the prices of policies.
      - name: mean_level_premium
        data_type: double
        description: The weighted mean of the level premiums per unit insured.
      - name: ratio_to_reference
        data_type: double
        description: mean_premium over that of the reference group.
      - name: ratio_within_age
        data_type: double
        description: What the group pays over what the reference group pays at the same issue ages and states. Cells without the reference group are left out.
      - &is_inferred
        name: is_inferred
        data_type: boolean
        description: Whether people count by the inferred chances of their groups, because records are missing or privatized.
      - &is_suppressed
        name: is_suppressed
        data_type: boolean
        description: Whether the figures are withheld, as the group or its reference is smaller than `audit.min_group_size`.
      - name: inferred_people
        data_type: double
        description: The sum of everyone's chances of being in the group, if groups are inferred. It includes those `unknown`.
      - name: level_ratio_within_age
        data_type: double
        description: As ratio_within_age, of the level premiums.

  - name: fairness_metrics
    config: {tags: [needs_protected]}
    description: Measures of fairness for each basis and product, over all issue ages.
    data_tests:
      - fairterm.has_key: {name: fairness_metrics_has_key, arguments: {columns: [basis, product, metric, protected_group]}}
    columns:
      - *basis
      - *product
      - &metric
        name: metric
        data_type: string
        description: The measure; the manual's page on fairness defines each.
      - &fairness_metrics_protected_group
        name: protected_group
        data_type: string
        description: The group that is compared with the reference; `all` for a measure of everyone.
      - &people
        name: people
        data_type: double
        description: "The people behind the figure: the sum of their chances, if groups are inferred."
      - &value
        name: value
        data_type: double
        description: The figure.
      - &lower
        name: lower
        data_type: double
        description: Lower confidence bound, for the sampling of people with prices taken as fixed.
      - &upper
        name: upper
        data_type: double
        description: Upper confidence bound.
      - &p_value
        name: p_value
        data_type: double
        description: Of the test of no difference, where that has a meaning; by permutation for distances, unfairness and small groups.
      - *is_inferred
      - *is_suppressed
      - &weighted_value
        name: weighted_value
        data_type: double
        description: With `protected.probabilities`, the figure if people were weighted by their chances, which usually hides most of a gap.

  - name: fairness_metrics_by_age
    config: {tags: [needs_protected]}
    description: The same measures within each band of issue age.
    data_tests:
      - fairterm.has_key: {name: fairness_metrics_by_age_has_key, arguments: {columns: [basis, product, age_band, metric, protected_group]}}
    columns:
      - *basis
      - *product
      - name: age_band
        data_type: string
        description: The band of issue ages, such as 60-69.
      - name: band_age
        data_type: integer
        description: The youngest age of the band.
      - *metric
      - *fairness_metrics_protected_group
      - *people
      - *value
      - *lower
      - *upper
      - *p_value
      - *is_inferred
      - *is_suppressed
      - *weighted_value

  - name: gap_drivers
    config: {tags: [needs_protected]}
    description: Each covariate's part in a group's gap to the reference, within issue age.
    data_tests:
      - fairterm.has_key: {name: gap_drivers_has_key, arguments: {columns: [basis, product, protected_group, covariate]}}
    columns:
      - *basis
      - *product
      - *protected_group
      - name: covariate
        data_type: string
        description: The covariate; `(group itself)` for what none accounts for.
      - name: contribution
        data_type: double
        description: Its part, as a share of the reference group's mean premium. A group's parts sum to about its gap.
      - *lower
      - *upper
      - *is_inferred
      - *is_suppressed

  - name: proxies
    config: {tags: [needs_protected]}
    description: How much each covariate says about the protected group, among the buyers of a product.
    data_tests:
      - fairterm.has_key: {name: proxies_has_key, arguments: {columns: [product, covariate]}}
    columns:
      - *product
      - name: covariate
        data_type: string
        description: The covariate.
      - name: cramers_v
        data_type: double
        description: Cramér's V, from 0 (nothing) to 1 (everything). Numbers are cut in fifths.
      - *lower
      - *upper
      - *is_inferred
      - *is_suppressed

  - name: price_shifts
    config: {tags: [needs_protected]}
    description: Who pays more or less on each basis than on the best estimate. A tariff is first divided by its loading.
    data_tests:
      - fairterm.has_key: {name: price_shifts_has_key, arguments: {columns: [basis, product, age_band, protected_group]}}
    columns:
      - *basis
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
      - *people
      - *is_inferred
      - *is_suppressed
      - name: share_paying_more
        data_type: double
        description: The weighted share whose premium is above their best estimate.
      - name: share_paying_less
        data_type: double
        description: The weighted share whose premium is below it.
      - name: mean_change
        data_type: double
        description: The change in their total premium, relative to the best estimate's.
      - name: mean_absolute_change
        data_type: double
        description: The same with each person's change counted as positive.

  - name: price_adjustments
    description: Price parity and rebalancing, as frozen for each basis and product that has them.
    data_tests:
      - fairterm.has_key: {name: price_adjustments_has_key, arguments: {columns: [basis, product]}}
    columns:
      - *basis
      - *product
      - name: parity_strength
        data_type: double
        description: From 0 (none) to 1 (full); null without price parity.
      - name: rebalancing_factor
        data_type: double
        description: What every premium is multiplied by, so that the fitted people's total is the best estimate's.
      - name: definition
        data_type: string
        description: The factor and the quantiles, as JSON.

  - name: tariffs
    config: {tags: [needs_tariff]}
    description: How the outside prices of the study's own products were read, matched and scaled.
    data_tests:
      - fairterm.has_key: {name: tariffs_has_key, arguments: {columns: [basis, product]}}
    columns:
      - *basis
      - *product
      - name: method
        data_type: string
        description: outside, or price_parity for prices that start from outside ones.
      - name: premium
        data_type: string
        description: single or level; null for a one-year product.
      - name: per
        data_type: string
        description: unit if the prices were given per unit of cover, or policy if they were divided by it.
      - name: prices
        data_type: bigint
        description: The usable prices in the input; null for price parity.
      - name: buyers
        data_type: bigint
        description: The product's buyers.
      - name: people
        data_type: bigint
        description: The buyers who have a price in every tariff of the product. Its audit is of these, on every basis.
      - name: scaled_to
        data_type: string
        description: The basis whose net premiums the prices are compared with.
      - name: has_best_estimate
        data_type: boolean
        description: Whether that basis is fitted by group, as proxy discrimination needs.
      - name: loading
        data_type: double
        description: The mean price over that basis's mean net premium, both per unit of cover.
      - name: closer_reading
        data_type: string
        description: Settings of `outside` under which the prices would follow the net premiums far more closely; else null.

  - name: tariff_prices
    config: {tags: [needs_tariff]}
    description: The outside prices of the study's own buyers, and any price parity that starts from them.
    data_tests:
      - fairterm.has_key: {name: tariff_prices_has_key, arguments: {columns: [basis, product, person_id]}}
    columns:
      - *basis
      - *product
      - name: person_id
        data_type: string
        description: The person or policy, spelled as in the study's own input.
      - name: price
        data_type: double
        description: The price per unit insured or of exposure, with its loadings.
      - name: is_level
        data_type: boolean
        description: Whether it is a yearly premium of a long-term product.

  - name: frontier
    description: Each basis's accuracy against its disparity, to find a less discriminatory alternative.
    data_tests:
      - fairterm.has_key: {name: frontier_has_key, arguments: {columns: [basis, product]}}
    columns:
      - *basis
      - *product
      - name: method
        data_type: string
        description: The method of the basis; `outside` for outside prices.
      - name: uses_attribute_at_quote
        data_type: boolean
        description: Whether a person's own protected group changes that person's premium.
      - name: held_out_people
        data_type: bigint
        description: The people whom the refit did not see.
      - name: held_out_deviance
        data_type: double
        description: Their deviance per person; lower is more accurate. Under the panel likelihood, minus twice its logarithm.
      - name: excess_deviance
        data_type: double
        description: The same, less that of the best estimate under `compared_with`. It is negative if the basis did better.
      - name: excess_error
        data_type: double
        description: The standard error of that difference.
      - name: distance_from_best_estimate
        data_type: double
        description: The mean absolute change in premium from `compared_with`, relative to its mean; null unless that has the method best_estimate.
      - name: largest_gap
        data_type: double
        description: The largest distance from 1 of a group's ratio_within_age.
      - name: demographic_unfairness
        data_type: double
        description: UF, as in fairness_metrics.
      - name: proxy_discrimination
        data_type: double
        description: PD, as in fairness_metrics.
      - name: failure
        data_type: string
        description: Why the refit gave no figure, if it gave none.
      - name: is_efficient
        data_type: boolean
        description: Whether no other basis is at least as good on both deviance and gap, and better on one.
      - name: compared_with
        data_type: string
        description: The basis whose rates by group are the best estimate for this one. Except for a tariff, it has the same estimator, formula, offset and settings.
      - name: not_comparable
        data_type: string
        description: Why proxy discrimination is null, and with no `compared_with` the excess deviance and the distance too.

  - name: limit_checks
    config: {tags: [needs_limits]}
    description: The study's own limits on the measures of fairness, and whether each is met.
    data_tests:
      - fairterm.has_key: {name: limit_checks_has_key, arguments: {columns: [limit_name, basis, product, protected_group]}}
    columns:
      - name: limit_name
        data_type: string
        description: The name of the limit.
      - name: basis
        data_type: string
        description: The name of the basis, or `(decision)` for a limit on a decision.
      - name: product
        data_type: string
        description: The name of the product, or of the decision.
      - *fairness_metrics_protected_group
      - name: metric
        data_type: string
        description: The measure that is limited.
      - name: minimum
        data_type: double
        description: The least value allowed.
      - name: maximum
        data_type: double
        description: The greatest value allowed.
      - *value
      - *lower
      - *upper
      - name: severity
        data_type: string
        description: warn or fail.
      - name: status
        data_type: string
        description: met, breached, suppressed (the group is too small), not_comparable (the basis has no best estimate that is fitted alike) or not_measured.

  - name: outcome_metrics
    config: {tags: [needs_outcomes]}
    description: Each group's outcomes at equal prices, and its prices at equal outcomes.
    data_tests:
      - fairterm.has_key: {name: outcome_metrics_has_key, arguments: {columns: [basis, product, criterion, level, metric, protected_group]}}
    columns:
      - *basis
      - *product
      - name: criterion
        data_type: string
        description: sufficiency or separation.
      - name: level
        data_type: string
        description: For sufficiency the fifth of price, from 1 (cheapest) to 5; for separation the outcome, `none` or `some`; or `all`.
      - name: metric
        data_type: string
        description: mean_price; for sufficiency also outcome_rate and outcome_ratio, and for separation price_ratio.
      - *protected_group
      - *people
      - name: people_with_outcome
        data_type: double
        description: Those of them who had a claim or an event.
      - *value
      - *lower
      - *upper
      - name: p_value
        data_type: double
        description: For a ratio, of the test that it is 1.
      - *is_inferred
      - *is_suppressed
