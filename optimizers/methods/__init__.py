"""A file or a folder for each method, with all that only it uses. `optimizers.catalogue` names them."""
