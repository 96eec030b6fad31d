"""H(x): what a state says that each observation should be."""
