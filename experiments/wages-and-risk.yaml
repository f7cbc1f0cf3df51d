# The trade-off between wages and risk in the clearing house, as a Pareto front.
extends: check-clearing.yaml
name: wages-and-risk

optimize:
  objectives: [wages, [float_cost, fraud_cost]]
  max_trials: 1200
