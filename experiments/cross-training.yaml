# What cross-training saves in the check-clearing house, at each headcount.
extends: cross-trained.yaml
name: cross-training
description: At which headcounts do cross-trained workers pay?
replications: 10

sweep:
  cases:
    dedicated:
      model.pools.block_encode: null
      model.pools.block_settle: null
      model.pools.block_dispatch: null
      model.pools.block_encode_settle: null
    cross-trained: {}
  model.headcount: {from: 82, to: 98, step: 4}
