"""What `mpc`, `sddp` and the bounds share: a river as a linear programme, and HiGHS to solve it."""
