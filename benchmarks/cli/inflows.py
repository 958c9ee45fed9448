"""`fit`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from benchmarks.cli import options
from hydro_gym.base.files import check_writable, write_file


@options.with_options
def fit(
    record_path: Annotated[Path, Argument(metavar="RECORD", help="A gauge file.")],
    *,
    kind: options.ModelKind = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Write the model (.json), for --inflows and inflows=.")
    ] = None,
    report: Annotated[
        Path | None, Option(metavar="FILE", help="Write a page that sets the model beside the record.")
    ] = None,
    river_name: Annotated[
        str | None, Option("--river", metavar="RIVER", help="Fit this river's series, and check the record's size.")
    ] = None,
    seed: options.Seed = 0,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
    reading: options.Reading,
) -> None:
    """Fit an inflow model to a record's complete years."""
    import numpy as np

    from benchmarks.fit_report.report import fit_report, fit_statistics
    from benchmarks.fit_report.text import fit_text
    from hydro_gym.inflows import fit_model
    from hydro_gym.rivers.river_file import STANDARD, load_river

    for path in filter(None, (out, report)):
        check_writable(path, overwrite)
    river = load_river(river_name or STANDARD) if river_name or reading.scale else None
    record = reading.read(record_path, river)
    assert record is not None
    model = fit_model(record, kind)
    if river:
        model = model.for_river(river)
        record = record.with_series(model.series_names)
    statistics = fit_statistics(record, model, np.random.default_rng(seed))
    if out:
        model.save(out, overwrite=overwrite)
    if report:
        write_file(report, fit_report(record, model, np.random.default_rng(seed)), overwrite=overwrite)
    if as_json:
        read = {key: getattr(record, key) for key in ("days", "daily_mean", "notes", "summary")}
        options.print_json({**statistics, **read})
    else:
        print(fit_text(record, statistics), *(f"Wrote {path}." for path in (out, report) if path), sep="\n")
