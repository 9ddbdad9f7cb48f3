models:
  - name: priced_people
    description: The applicants, or else the included people; and the policies.
  - name: present_values
    description: Behind premiums.
  - name: projected_profiles
    description: Behind state_occupancy.
  - name: unit_prices
    description: Every price per unit insured, with the recorded group. The audit reads no other prices.
  - name: reserve_recursion
    description: Behind reserves, with each year's discount.
  - name: priced_grid
    description: Behind rate_cards.
  - name: shocked_totals
    description: Behind sensitivities.
  - name: drawn_totals
    description: Behind premium_intervals.
  - name: refitted_prices
    description: Behind midpoint_premiums and noise_sensitivity.
  - name: projected_cash_flows
    description: Behind cash_flows.
  - name: reserve_moves
    description: The chances of moving between anniversaries, by which a test checks the reserves.
  - name: study_products
    description: The ages and states at which each long-term product is sold.
  - name: product_conditions
    description: For each product and person to price, whether the condition holds, the sum insured, and whether a covariate is too far outside its range.
