"""Each estimator that the study compares, set up for a trial."""
