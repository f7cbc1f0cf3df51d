# What a sorter with more pockets saves in staff.
#
# Assumed: rehandled checks are spread over endpoints like the sort tree's batch.
extends: check-clearing.yaml
name: pockets-and-staff
replications: 10

model:
  steps:
    resort:
      passes: {extends: sort-tree.yaml, model: {max_passes: null, pass_costs: null}}

sweep:
  model.steps.resort.passes.model.pockets: [4, 12, 48]
