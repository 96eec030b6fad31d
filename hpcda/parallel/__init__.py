"""Everything that touches MPI. Importing this package does not start it."""
