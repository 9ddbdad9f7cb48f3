models:
  - name: noise_sensitivity
    description: How prices move if the keep probability of a privatized attribute is misjudged.
    data_tests:
      - fairterm.has_key: {name: noise_sensitivity_has_key, arguments: {columns: [basis, product, assumed_keep_probability]}}
    columns:
      - name: basis
        data_type: string
        description: The name of the basis.
      - name: product
        data_type: string
        description: The name of the product.
      - name: assumed_keep_probability
        data_type: double
        description: The probability that the refit assumes.
      - name: people
        data_type: bigint
        description: The buyers.
      - name: mean_premium
        data_type: double
        description: Their mean premium per unit at the study's probability, before adjustments.
      - name: refitted_mean_premium
        data_type: double
        description: The same at the assumed probability.
      - name: mean_absolute_change
        data_type: double
        description: The mean relative change in a person's premium, counted as positive.
      - name: largest_change
        data_type: double
        description: The largest such change.
      - name: failure
        data_type: string
        description: Why the refit gave no figure, if it gave none.

  - name: attribute_noise
    description: The noise in a privatized attribute, as the fits allow for it.
    data_tests:
      - fairterm.has_key: {name: attribute_noise_has_key, arguments: {columns: [population]}}
    columns:
      - name: population
        data_type: string
        description: people, for rates fitted to histories, or policies.
      - name: groups
        data_type: integer
        description: The number of groups.
      - name: keep_probability
        data_type: double
        description: The chance that a record is true.
      - name: epsilon
        data_type: double
        description: The local differential privacy that this gives.
      - name: is_estimated
        data_type: boolean
        description: Whether it was estimated from the data.
      - name: has_anchor
        data_type: boolean
        description: "For an estimate: whether some people's covariates seem to determine their group. If not, it is probably too low."
