models:
  - name: claim_prices
    config: {tags: [needs_policies]}
    description: The price of each one-year policy on each basis.
    data_tests:
      - fairterm.has_key: {name: claim_prices_has_key, arguments: {columns: [basis, policy_id]}}
    columns:
      - name: basis
        data_type: string
        description: The name of the basis.
      - name: product
        data_type: string
        description: The name of the product.
      - name: policy_id
        data_type: string
        description: The policy, as the input writes the identifier.
      - name: price
        data_type: double
        description: The expected response per unit of exposure, times the adjustment. For a binomial response, the chance of a claim in one unit.
      - name: adjustment
        data_type: double
        description: The factor of price parity and rebalancing that is in the price; otherwise 1.
      - name: outside_range
        data_type: string
        description: The covariates that lie far outside those fitted, separated by commas; null if none does, or if the basis records no ranges, as with given rates.
