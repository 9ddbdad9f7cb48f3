models:
  - name: follow_up
    config: {tags: [spark]}
    description: The time from each sight of a person to the next. Only the last can end in an absorbing state.
  - name: fit_warnings
    description: What is doubtful about the fitted rates.
  - name: price_warnings
    description: What is doubtful about the premiums.
  - name: raised_warnings
    description: The rows of model_warnings. They stop a build even where a user's own table has that name.
