"""`sddp` as it runs: its cuts, and the two ways to decide against them."""
