"""`sddp`: stochastic dual dynamic programming. Start at `train.py`."""
