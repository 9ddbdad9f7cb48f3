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
        description: Included people with a history.
      - name: people_to_price
        data_type: bigint
        description: Applicants, or else the same people.
      - &is_reference
        name: is_reference
        data_type: boolean
        description: Whether other groups are compared with this one.

  - name: fairness_groups
    description: Mean premiums of each protected group, and their ratio to the reference group.
    data_tests:
      - fairterm.has_key: {name: fairness_groups_has_key, arguments: {columns: [basis, product, protected_group]}}
    columns:
      - name: basis
        data_type: string
        description: The name of the basis.
      - name: product
        data_type: string
        description: The name of the product.
      - *protected_group
      - *is_reference
      - name: people
        data_type: bigint
        description: People with a premium.
      - name: mean_issue_age
        data_type: double
        description: Their weighted mean issue age.
      - name: mean_premium
        data_type: double
        description: The weighted mean of the single premiums.
      - name: mean_level_premium
        data_type: double
        description: The weighted mean of the level premiums.
      - name: ratio_to_reference
        data_type: double
        description: mean_premium over that of the reference group.
      - name: ratio_within_age
        data_type: double
        description: What the group pays over what the reference group pays at the same issue ages and states. Cells without the reference group are left out.
