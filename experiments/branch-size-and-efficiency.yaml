# Are the larger bank branches the more efficient ones?
# The report plots efficiency (by data envelopment analysis) against size (by an ELECTRE III ranking).
extends: branch-efficiency.yaml
name: branch-size-and-efficiency

model:
  ranking: {extends: branch-ranking.yaml}
  cross_efficiency: aggressive
