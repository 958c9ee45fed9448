"""A batch of running episodes: their state, inflows, forecasts and variation, and the twins' arithmetic."""
