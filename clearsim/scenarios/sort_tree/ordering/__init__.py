"""Group a sort tree's endpoints and order its set-ups, so that little value misses its deadline."""
