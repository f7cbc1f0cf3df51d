# The least cost at each headcount of the check-clearing house.
extends: check-clearing.yaml
name: headcount
description: How do wages, float (lost interest) and fraud change as the workforce shrinks?
replications: 10

sweep:
  model.headcount: {from: 80, to: 104, step: 2}
