# The trade-off between wages and the cost of late checks in the clearing house, as a Pareto front.
extends: check-clearing.yaml
name: wages-and-risk

optimize:
  objectives: [wages, [float_cost, fraud_cost]]
  max_trials: 1200
