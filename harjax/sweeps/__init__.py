"""Many runs at once: grids, protocols, greedy search and the papers' studies."""
