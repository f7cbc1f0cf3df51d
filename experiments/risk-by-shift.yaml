# Which shift's checks cause the float (lost interest) in the clearing house, and which the fraud.
extends: check-clearing.yaml
name: risk-by-shift
description: Under the best plan, on which shift do the checks arrive that cost float and fraud?
replications: 30
