# How much time would the best way to sort checks save over the one in use?
# Costs are seconds of sorting, and of handling the items that the sorter rejects. The data are synthetic.
name: sort-tree-rejects
scenario: sort_tree

model:
  endpoints: data/endpoints.csv
  pockets: 12
  present_vector: [1, 12, 24]  # today's number of sorter runs in the first, second and third pass
  rejects:
    rates: [0.01, 0.004, 0.006, 0.01]  # of the items fed to pass 1, 2, ...; the last applies to later passes too
    pass_seconds: 0.072
    handling_seconds: 15
