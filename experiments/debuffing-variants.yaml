# What does it cost to let banks choose their own printing nights? Six plans compared.
#
# Four are optimal for different goals, one has one date for all, and one has the banks' preferred dates.
# Each has to keep the capacities in nine years of ten. For the published models, set model.noise to null.
extends: debuffing.yaml
name: debuffing-variants

sweep:
  cases:
    fewest statements:  # equation (7) of Peffer, Rijvordt and Telgen
      optimize.minimize: statements
      model.max_move: null
    within a day:  # (7) and (10)
      optimize.minimize: statements
    fewest banks moved:  # (11)
      optimize.minimize: banks_moved
    fewest accounts moved:  # (12)
      optimize.minimize: accounts_moved
    as in 1982:
      optimize: null
      plan: 1983-12-21
    as wished:
      optimize: null
      plan: preferred
