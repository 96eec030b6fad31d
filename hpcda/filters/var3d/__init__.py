"""Three-dimensional variational analysis (Miyoshi 2005, §3.2), and its ensemble variants."""
