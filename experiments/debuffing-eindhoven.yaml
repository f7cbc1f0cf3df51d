# On which night should each of 342 banks print its year-end peak of account statements?
#
# The capacities are the Eindhoven center's, from Peffer, Rijvordt and Telgen. The banks are synthetic.
extends: debuffing.yaml
name: debuffing-eindhoven

model:
  banks: data/eindhoven-banks.csv
  nights:
    1983-12-15: 400000
    1983-12-16: 700000
    1983-12-19: 400000
    1983-12-20: 400000
    1983-12-21: 400000
    1983-12-22: 400000
    1983-12-23: 700000
    1983-12-27: 400000
    1983-12-28: 400000
    1983-12-29: 400000
    1983-12-30: 700000
