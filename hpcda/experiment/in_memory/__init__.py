"""`hpcda.analyse`: one analysis of the members that a Python program holds."""
