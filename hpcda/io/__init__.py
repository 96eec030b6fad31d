"""Files: reading what users bring, and writing and reopening runs."""
