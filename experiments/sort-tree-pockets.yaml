# What more pockets save in passes and in missed deadlines. Synthetic volumes.
extends: sort-tree.yaml
name: sort-tree-pockets

sweep:
  model.pockets: [8, 12, 18, 24]
