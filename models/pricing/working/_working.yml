models:
  - name: priced_people
    description: The applicants, or else the included people; and the policies.
  - name: present_values
    description: Behind premiums and cash_flows.
  - name: refusals
    description: Behind declined.
  - name: projected_profiles
    description: Behind state_occupancy.
  - name: unit_prices
    description: Every price per unit insured, with the recorded group.
  - name: reserve_recursion
    description: Behind reserves, with the chances of moving between anniversaries.
  - name: priced_grid
    description: Behind rate_cards.
  - name: shocked_totals
    description: Behind sensitivities.
  - name: drawn_totals
    description: Behind premium_intervals.
  - name: refitted_prices
    description: Behind midpoint_premiums and noise_sensitivity.
