# Which branches improved from year to year, and how sure are their scores?
# This is a data envelopment analysis (DEA) of each year.
# The data are synthetic: 12 branches over 3 years, in which the best possible output rises 4% a year.
name: branch-review
scenario: dea

model:
  table: data/branch-years.csv
  id: branch
  period: year
  inputs: [staff, floor_area]
  outputs: [transactions, loans]
  weight_restrictions:
    - 50 <= loans / transactions <= 500  # a loan is worth 50 to 500 transactions
  bootstrap: 500
