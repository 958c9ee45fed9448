"""Real dams: the shipped ones, their operators' records, and a river made from anyone's record."""
