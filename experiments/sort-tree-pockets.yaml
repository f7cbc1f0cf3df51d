# How much work and how many missed deadlines would a sorter with more pockets save?
# The volumes are synthetic.
extends: sort-tree.yaml
name: sort-tree-pockets

sweep:
  model.pockets: [8, 12, 18, 24]
