# Lower bounds on the clearing house's cost, and the cost of a plan that ignores the order of steps.
extends: check-clearing.yaml
name: sequencing
description: How far from optimal can the best plan be, and what do the bounds' own plans cost?
replications: 10
bounds: [load, sequenced]
