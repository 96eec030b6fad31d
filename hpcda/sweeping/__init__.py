"""Many runs side by side: `hpcda sweep`, and the runner that it shares with `hpcda reproduce`."""
