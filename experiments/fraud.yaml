# What it costs to staff the clearing house without regard to fraud.
extends: check-clearing.yaml
name: fraud
description: At which headcounts does a plan gain by counting fraud as well as float (lost interest)?
replications: 20

sweep:
  cases:
    float only: {optimize.minimize: [wages, float_cost]}
    float and fraud: {optimize.minimize: total_cost}
  model.headcount: [75, 82, 86, 90, 94]  # Kekre et al. (2009) study 75
