# A model of your own in Python, on clearsim's compiled engine: a hospital laboratory. Its figures are made up.
name: laboratory
scenario: laboratory.py:Laboratory

model:
  rounds: data/ward-rounds.csv
  test_seconds: {lognormal: {mean: 240, sd: 120}}
  promised: 1h
  salary: 61000

optimize:
  at_most: {late_share: 0.05}
  patience: 40

replications: 30
