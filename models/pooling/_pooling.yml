models:
  - name: pool_summary
    description: The spread of members, funds and benefits over the open paths of each pool.
    data_tests:
      - fairterm.has_key: {name: pool_summary_has_key, arguments: {columns: [pool, age, state, measure]}}
    columns:
      - &pool
        name: pool
        data_type: string
        description: The name of the pool.
      - &age
        name: age
        data_type: bigint
        description: The age of the members at the start of the year.
      - &state
        name: state
        data_type: string
        description: The state.
      - name: measure
        data_type: string
        description: "members, fund, fund_per_member, benefit, or credit: what a member who stays in the state gains in the year besides interest."
      - &open_paths
        name: open_paths
        data_type: bigint
        description: Paths on which the pool is still open at this age.
      - &paths
        name: paths
        data_type: bigint
        description: The paths behind the figure. A figure per member leaves out those without a member in the state.
      - &mean
        name: mean
        data_type: double
        description: The mean over those paths.
      - &p05
        name: p05
        data_type: double
        description: The 5th percentile.
      - &p95
        name: p95
        data_type: double
        description: The 95th percentile.

  - name: pool_credits
    description: The parts of a staying member's credit, on up to 5,000 paths where the matrix rule applied. The proportional rule has no such parts.
    data_tests:
      - fairterm.has_key: {name: pool_credits_has_key, arguments: {columns: [pool, age, state, source_state]}}
    columns:
      - *pool
      - *age
      - *state
      - name: source_state
        data_type: string
        description: The state itself for the mortality credit; another for the disability, illness or recovery credit, which is mostly negative.
      - name: is_mortality
        data_type: boolean
        description: Whether this is the mortality credit.
      - *open_paths
      - *paths
      - *mean
      - *p05
      - *p95

  - name: pool_values
    description: "Present values for an entrant of each state: of the pool's benefits, and of the same starting benefits guaranteed."
    data_tests:
      - fairterm.has_key: {name: pool_values_has_key, arguments: {columns: [pool, state, measure]}}
    columns:
      - *pool
      - *state
      - name: measure
        data_type: string
        description: pooled or guaranteed.
      - *paths
      - *mean
      - *p05
      - *p95

  - name: pool_risk
    description: The chances of low benefits, of a failure of the matrix rule and of closure, by each age.
    data_tests:
      - fairterm.has_key: {name: pool_risk_has_key, arguments: {columns: [pool, age, state]}}
    columns:
      - *pool
      - *age
      - *state
      - *open_paths
      - name: below_floor
        data_type: double
        description: The share of open paths with members in the state whose benefit is below the floor at this age.
      - name: ever_below_floor
        data_type: double
        description: The share of all paths on which that has happened by this age.
      - name: negative_benefit
        data_type: double
        description: The share of all paths on which the matrix rule would have given some state a negative benefit by then.
      - name: matrix_failed
        data_type: double
        description: The share on which it has failed by then for any reason.
      - name: closed
        data_type: double
        description: The share on which the pool has closed.

  - name: pool_paths
    description: The kept paths of each pool, by state.
    data_tests:
      - fairterm.has_key: {name: pool_paths_has_key, arguments: {columns: [pool, path, age, state]}}
    columns:
      - *pool
      - *age
      - &path
        name: path
        data_type: bigint
        description: The number of the path.
      - *state
      - name: members
        data_type: bigint
        description: Members at the start of the year.
      - name: fund
        data_type: double
        description: Their fund, before the year's benefits.
      - name: benefit
        data_type: double
        description: The benefit of each; null without members.

  - name: pool_accounts
    description: The yearly accounts of the kept paths.
    data_tests:
      - fairterm.has_key: {name: pool_accounts_has_key, arguments: {columns: [pool, path, age]}}
    columns:
      - *pool
      - *age
      - *path
      - name: opening_fund
        data_type: double
        description: The fund at the start of the year.
      - name: benefits
        data_type: double
        description: Benefits paid then.
      - name: return_rate
        data_type: double
        description: The return of the year.
      - name: interest
        data_type: double
        description: The return on the fund less benefits.
      - name: payout
        data_type: double
        description: What is paid out at the end of the year if the pool closes.
      - name: closing_fund
        data_type: double
        description: The fund that is carried forward.
      - name: outcome
        data_type: string
        description: The rule applied, matrix or proportional; or why the matrix rule failed, empty_state, singular or negative_benefit; or no_survivors.
      - name: closes
        data_type: boolean
        description: Whether the pool closes at the end of the year.
      - name: frailty
        data_type: double
        description: The frailty's departure from its starting value; 0 without one.
