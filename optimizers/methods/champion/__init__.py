"""`champion` and `champion-strict`: a network trained by gradients through the simulator. Start at `train.py`."""
