"""What everything else stands on: units, errors, safe files and fixed noise."""
