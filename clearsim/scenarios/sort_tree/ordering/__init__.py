"""The paper's step 5: the order of the set-ups in which the least value misses its deadline."""
