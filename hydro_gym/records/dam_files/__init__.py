"""Reading a file of a dam's storage, outflow and level."""
