# Sort 25 bank branches into large, medium and small by fixed limits, with ELECTRE Tri.
# The data are those of Damaskos and Kalfakakou (2005), Table 1. The limits are made up.
extends: branch-ranking.yaml
name: branch-categories

model:
  categories: null
  profiles:  # the least that a large branch has, and the least that a medium one has
    - {depositors: 5, teller_transactions: 5, new_loan_applications: 5, loan_accounts: 4,
       current_accounts: 3, fund_transfers: 4, foreign_transfers: 3, sub_branches: 1}
    - {depositors: 2, teller_transactions: 2, new_loan_applications: 2, loan_accounts: 1,
       current_accounts: 1, fund_transfers: 2, foreign_transfers: 1, sub_branches: 0}
