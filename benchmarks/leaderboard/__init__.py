"""A leaderboard that computes every score itself. A board is a folder of entries; docs/leaderboard.md is its manual."""
