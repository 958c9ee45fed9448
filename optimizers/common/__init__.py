"""Only what several methods use: the problem, the log, and the spaces and tables that two or three of them share."""
