from pathlib import Path

import numpy as np

from hydro_gym.inflows import read_record

days = np.arange("2001-01-01", "2004-01-01", dtype="datetime64[D]")
rows = [f"{day},{-9999 if str(day) == '2002-03-04' else 1000}" for day in days]
Path("gauge.csv").write_text("\n".join(["date,flow (cfs)", *rows]))

record = read_record("gauge.csv")
print(*record.notes, sep="\n")  # the unit, the marker, and the gap that costs 2002
assert record.years == (2001, 2003) and record.weeks.shape == (2, 52)
assert read_record("gauge.csv", fill_gaps=3).years == (2001, 2002, 2003)
