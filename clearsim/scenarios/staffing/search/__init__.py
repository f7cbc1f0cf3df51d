"""The parts of the search that are specific to staffing: first plans, sample sizes and cuts."""
