"""`hydro-gym paper`: a researcher's policies beside the baselines, as a table and figures that a paper can print."""
