packages:
  # In your own project: {git: the URL of fairterm, revision: a commit}
  - local: ../..
