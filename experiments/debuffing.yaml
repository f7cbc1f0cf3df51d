# On which night should each of 622 banks print its year-end peak of account statements?
#
# Each bank "debuffs" (empties its buffers of account changes) on one night, and the nights have limited capacity.
# From Peffer, Rijvordt and Telgen, "Emptying Current-Account Buffers": the Zeist center's nights,
# capacities and cost per statement. The banks and the noise are synthetic.
name: debuffing
scenario: debuffing
seed: 1

model:
  banks: data/zeist-banks.csv
  cost_per_statement: 0.60
  max_move: 1  # working days from a bank's preferred date; left out or null: any date

  nights:  # statements that can be printed before the delivery cars leave
    1983-12-15: 700000
    1983-12-16: 1000000
    1983-12-19: 700000
    1983-12-20: 700000
    1983-12-21: 700000
    1983-12-22: 700000
    1983-12-23: 1000000
    1983-12-27: 700000
    1983-12-28: 700000
    1983-12-29: 700000
    1983-12-30: 1000000

  # A bank's volume on a night is its expected volume times two normal factors with mean 1:
  # one that all banks share that night, and one of its own. With noise, a plan has to keep every
  # night's capacity in nine years of ten. null gives the paper's own model, which has no noise.
  noise: {night_cv: 0.02, bank_cv: 0.10}

optimize:
  optimizer: mip
  minimize: banks_moved  # or statements, accounts_moved

replications: 1000
