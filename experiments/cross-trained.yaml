# The check-clearing house with four cross-trained kinds of worker as well.
#
# The kinds are those of Kekre et al., Table 3. Assumed: each earns 10% more than its best-paid station's workers.
extends: check-clearing.yaml
name: cross-trained

model:
  pools:
    block_encode:        {stations: [blocking, encoding],             salary: 35640}
    block_settle:        {stations: [blocking, settlement],           salary: 39600}
    block_dispatch:      {stations: [blocking, dispatch],             salary: 35640}
    block_encode_settle: {stations: [blocking, encoding, settlement], salary: 39600}
