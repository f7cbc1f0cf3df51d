# What is the cheapest way to sort checks to 400 destinations on a 12-pocket sorter?
# A destination is called an endpoint. The volumes are synthetic.
name: sort-tree
scenario: sort_tree

model:
  endpoints: data/endpoints.csv  # endpoint, volume; optional: value, deadline, special
  pockets: 12
  max_passes: 4             # left out or null: no limit
  pass_costs: [1, 2, 3, 4]  # of an item that takes 1, 2, ... passes; this is the default
  sequencing: {start: "08:00", items_per_hour: 50000, setup: 3m}  # optional
