models:
  - name: bases
    description: Each basis, frozen.
    data_tests:
      - fairterm.has_key: {name: bases_has_key, arguments: {columns: [basis]}}
    columns:
      - &basis
        name: basis
        data_type: string
        description: The name of the basis.
      - name: method
        data_type: string
        description: best_estimate, unaware, discrimination_free, transport, adversarial, price_parity or given.
      - name: estimator
        data_type: string
        description: How the rates were fitted; null for a given basis.
      - name: uses_attribute_at_quote
        data_type: boolean
        description: Whether a person's own protected group changes that person's rates.
      - name: format_version
        data_type: integer
        description: The version of the layout of the definition.
      - name: definition
        data_type: string
        description: All that is needed to compute its transition rates, as JSON; null in a study of policies alone.
      - name: attribute_fit
        data_type: string
        description: How missing or privatized records of the attribute were handled; null if there are none.
      - name: claims_definition
        data_type: string
        description: The same for the prices of one-year policies.

  - name: coefficients
    description: The coefficients of each regression without a network or trees. A discrimination-free basis shows those that it averages. Policies appear as the transition policy -> claim.
    data_tests:
      - fairterm.has_key: {name: coefficients_has_key, arguments: {columns: [basis, from_state, to_state, term]}}
    columns:
      - *basis
      - &from_state
        name: from_state
        data_type: string
        description: The state that is left.
      - &to_state
        name: to_state
        data_type: string
        description: The state that is entered.
      - name: term
        data_type: string
        description: The design column, such as age or sex[T.male].
      - name: term_order
        data_type: integer
        description: Its position in the design.
      - name: estimate
        data_type: double
        description: "The coefficient, on the scale of the link: logs, except for Gaussian and binomial responses."
      - name: std_error
        data_type: double
        description: Its standard error; null if it was given.
      - name: lower
        data_type: double
        description: Lower Wald confidence bound.
      - name: upper
        data_type: double
        description: Upper Wald confidence bound.
      - name: p_value
        data_type: double
        description: Two-sided Wald test of a zero coefficient.
      - name: effective_parameters
        data_type: double
        description: How far the data decide it and not a penalty, from 0 to 1; null if it was given. For a shrunk level, this is its credibility.
      - name: smooth
        data_type: string
        description: The row of smooth_terms that it belongs to, if any.

  - name: smooth_terms
    config: {tags: [needs_smooths]}
    description: How much freedom the data gave each smooth and each shrunk category of a regression.
    data_tests:
      - fairterm.has_key: {name: smooth_terms_has_key, arguments: {columns: [basis, from_state, to_state, smooth]}}
    columns:
      - *basis
      - *from_state
      - *to_state
      - name: smooth
        data_type: string
        description: The term, with the level that it is for where it is crossed with a category.
      - name: parameters
        data_type: integer
        description: Its coefficients, which is the most freedom that it could have.
      - name: effective_parameters
        data_type: double
        description: Its effective degrees of freedom. A smooth with 1 is a straight line, and a shrunk category with 0 has no effect.

  - name: fit_statistics
    description: How each regression went.
    data_tests:
      - fairterm.has_key: {name: fit_statistics_has_key, arguments: {columns: [basis, from_state, to_state]}}
    columns:
      - *basis
      - *from_state
      - *to_state
      - name: formula
        data_type: string
        description: The formula, with the protected attribute where the method adds it.
      - name: converged
        data_type: boolean
        description: Whether the gradient of the likelihood, taken anew at the stored estimates, is zero. A fit where it is not stops the build.
      - name: iterations
        data_type: integer
        description: Newton steps taken.
      - name: people
        data_type: integer
        description: People at risk in the fit; null for `inputs.cells`, which do not count them.
      - name: exposure
        data_type: double
        description: Weighted years at risk.
      - name: events
        data_type: double
        description: Weighted events.
      - name: youngest_age
        data_type: integer
        description: The youngest age at risk. Rates below it are extrapolated.
      - name: oldest_age
        data_type: integer
        description: The oldest age at risk. Rates above it are extrapolated.
      - name: parameters
        data_type: integer
        description: Coefficients estimated.
      - name: log_likelihood
        data_type: double
        description: "The weighted log likelihood, without constants. For rates: events times log rate, less exposure times rate."
      - name: null_log_likelihood
        data_type: double
        description: The same for a constant rate; null for a joint fit.
      - name: aic
        data_type: double
        description: Akaike's information criterion. Under sampling weights, it and bic scale the likelihood to the effective sample size.
      - name: bic
        data_type: double
        description: The Bayesian information criterion. The sample size is the events, or for a joint fit to individuals the people.
      - name: likelihood
        data_type: string
        description: panel, or else the family.
      - name: is_joint
        data_type: boolean
        description: Whether all transitions were fitted together. The log likelihood, aic and bic are then those of the whole fit.
      - name: dispersion
        data_type: double
        description: Pearson's estimate, for families that have one.
      - name: cells
        data_type: integer
        description: The cells of `inputs.cells` in the fit, once those that repeat are added up; else null.
      - name: effective_parameters
        data_type: double
        description: The effective degrees of freedom, which aic and bic count. They are fewer than the parameters where terms are penalised.

  - name: likelihood_contributions
    description: What each covariate adds to each regression once all the others are in it.
    data_tests:
      - fairterm.has_key: {name: likelihood_contributions_has_key, arguments: {columns: [basis, from_state, to_state, covariate]}}
    columns:
      - *basis
      - *from_state
      - *to_state
      - name: covariate
        data_type: string
        description: The covariate, age or the protected attribute.
      - name: parameters
        data_type: integer
        description: Coefficients of all terms that use it.
      - name: contribution
        data_type: double
        description: The log likelihood lost by refitting without those terms.
      - name: p_value
        data_type: double
        description: Likelihood-ratio test; null under sampling weights.
      - name: is_refitted
        data_type: boolean
        description: False for a joint fit, where the contribution is half the Wald statistic.

  - name: basis_weights
    description: "Each group's weight in a basis: the pricing weights of a discrimination-free basis, and otherwise the groups' shares."
    data_tests:
      - fairterm.has_key: {name: basis_weights_has_key, arguments: {columns: [basis, population, protected_group]}}
    columns:
      - *basis
      - name: protected_group
        data_type: string
        description: The level of the protected attribute; `unknown` where it is missing, `all` in a study without one.
      - name: weight
        data_type: double
        description: The weight. Those of a basis sum to 1.
      - &population
        name: population
        data_type: string
        description: people, for rates fitted to histories, or policies.

  - name: credibility_factors
    config: {tags: [needs_credibility]}
    description: How a basis with the estimator `credibility` blends each class's experience with its offset.
    data_tests:
      - fairterm.has_key: {name: credibility_factors_has_key, arguments: {columns: [basis, from_state, to_state, class_order]}}
    columns:
      - *basis
      - *from_state
      - *to_state
      - name: risk_class
        data_type: string
        description: The levels of the formula's categories, or `all`.
      - name: class_order
        data_type: integer
        description: Sorts the classes.
      - name: actual
        data_type: double
        description: Weighted events, or under `by_amount` their amounts.
      - name: expected
        data_type: double
        description: Those that the offset expects.
      - name: ratio
        data_type: double
        description: Actual over expected.
      - name: credibility
        data_type: double
        description: Limited-fluctuation credibility, from 0 to 1.
      - name: factor
        data_type: double
        description: What multiplies the offset's rates, which is credibility times ratio, plus one less credibility.

  - name: tree_fits
    config: {tags: [needs_trees]}
    description: How far a basis with the estimator `trees` went beyond its GLM.
    data_tests:
      - fairterm.has_key: {name: tree_fits_has_key, arguments: {columns: [basis, from_state, to_state]}}
    columns:
      - *basis
      - *from_state
      - *to_state
      - name: trees
        data_type: integer
        description: The rounds of boosting. At 0 the rate is the GLM's; at `trees.max_trees` more might have helped.
      - name: validation_share
        data_type: double
        description: The share of the people who were held out, a fifth at a time, to choose that number.
      - name: validation_gain
        data_type: double
        description: The fall in their deviance from the GLM's, divided by any dispersion.

  - name: network_fits
    description: How each member of an ensemble trained.
    data_tests:
      - fairterm.has_key: {name: network_fits_has_key, arguments: {columns: [basis, population, member]}}
    columns:
      - *basis
      - *population
      - name: member
        data_type: integer
        description: The member's number.
      - name: rounds
        data_type: integer
        description: The round of training that did best on its validation people; 0 if none improved on the regression.
      - name: validation_gain
        data_type: double
        description: The fall in its objective per validation person, from the regression that it starts with.
