# Rank 25 bank branches by size and scope with ELECTRE III.
# Data and parameters: Damaskos and Kalfakakou (2005), Table 1.
name: branch-ranking
scenario: electre

model:
  table: data/branches.csv
  id: branch
  criteria:  # defaults: weight 1, direction max, indifference 0, preference 0, no veto
    depositors: {}
    teller_transactions: {}
    new_loan_applications: {}
    loan_accounts: {}
    current_accounts: {}
    fund_transfers: {}
    foreign_transfers: {}
    sub_branches: {veto: 2}
  cut_level: 0.67
  categories: [0.9, 0.8, 0.6, 0.4]  # the lowest score in categories 1 to 4
