"""The steps of the loop, and the job around it: set-up, checkpoints, progress and the end."""
