# How well does each of 25 bank branches use its staff? Data envelopment analysis.
# Data and parameters: Damaskos and Kalfakakou (2005), Table 1.
name: branch-efficiency
scenario: dea

model:
  table: data/branches.csv
  id: branch
  inputs: [staff]
  outputs: [depositors, teller_transactions, new_loan_applications, loan_accounts,
            current_accounts, fund_transfers, foreign_transfers]
  returns: constant   # or variable
  orientation: input  # or output
  super_efficiency: true
  weight_restrictions:
    - teller_transactions >= depositors
    - teller_transactions >= new_loan_applications
    - teller_transactions >= loan_accounts
    - teller_transactions >= current_accounts
    - teller_transactions >= foreign_transfers
    - fund_transfers >= depositors
    - fund_transfers >= new_loan_applications
    - fund_transfers >= loan_accounts
    - fund_transfers >= current_accounts
    - fund_transfers >= foreign_transfers
