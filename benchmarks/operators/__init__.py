"""`hydro-gym operators`: a policy beside the real operators of some dams, as text, JSON and a page."""
