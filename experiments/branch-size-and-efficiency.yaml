# Are the larger bank branches the more efficient ones? DEA scores against ELECTRE III scores.
extends: branch-efficiency.yaml
name: branch-size-and-efficiency

model:
  ranking: {extends: branch-ranking.yaml}
  cross_efficiency: aggressive
