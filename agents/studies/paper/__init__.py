"""The experiments of the paper's section IV and appendix F."""
