"""What a person sees: pages, tables in the terminal, and progress."""
