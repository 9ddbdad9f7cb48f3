# The three-state pools of Kabuche et al., of men aged 65 in 2018, on earlier published coefficients.
name: three_state_pools
issue_year: 2018

transitions:
  healthy: [disabled, dead]
  disabled: [healthy, dead]

bases:
  static: {method: given, published: three_state_static}
  trend: {method: given, published: three_state_trend}
  frailty: {method: given, published: three_state_frailty}

products:
  life_care:
    benefits: {healthy: 12000, disabled: 36000}
    interest: 0.03

pools:
  small_static: &small
    product: life_care
    basis: static
    age: 65
    profile: {female: 0}
    members: {healthy: 920, disabled: 80}
    paths: 10000
  small_trend_ignored: {<<: *small, experience: trend}
  small_trend_priced: {<<: *small, basis: trend}
  small_frailty_ignored: {<<: *small, experience: frailty}
  small_frailty_priced: {<<: *small, basis: frailty}
  large_static: &large
    product: life_care
    basis: static
    age: 65
    profile: {female: 0}
    members: {healthy: 9200, disabled: 800}
    paths: 10000
  large_trend_ignored: {<<: *large, experience: trend}
  large_trend_priced: {<<: *large, basis: trend}
  large_frailty_ignored: {<<: *large, experience: frailty}
  large_frailty_priced: {<<: *large, basis: frailty}
