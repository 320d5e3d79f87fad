"""The Bayesian model of the utility, which Thompson sampling and the features share."""
