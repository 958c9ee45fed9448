"""`mpc` as it runs: its tables, and the linear programme that it solves each week."""
