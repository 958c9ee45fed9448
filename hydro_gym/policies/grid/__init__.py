"""What `dp` and `sdp` share: a grid of states, and the Bellman backup on it."""
