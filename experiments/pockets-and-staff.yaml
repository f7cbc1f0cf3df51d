# What a check sorter with more pockets saves in staff.
#
# Assumed: the checks that are sorted again have the same mix of destinations as the sort-tree example.
extends: check-clearing.yaml
name: pockets-and-staff
replications: 10

model:
  steps:
    resort:
      passes: {extends: sort-tree.yaml, model: {max_passes: null, pass_costs: null}}

sweep:
  model.steps.resort.passes.model.pockets: [4, 12, 48]
