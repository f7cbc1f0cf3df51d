"""The second stage: salabim and its compiled twin, which schedule and draw nothing."""
