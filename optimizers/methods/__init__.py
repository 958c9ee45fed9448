"""One file a method, and nothing else. `optimizers.catalogue` names them."""
