"""Analytic policy gradient: a recurrent policy, trained through the utility's own gradient."""
