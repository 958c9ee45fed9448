"""Reading the invented files of tests that are not about units."""

from hydro_gym.base.errors import InputError
from hydro_gym.records import read_record


def read_in_m3s(source, reader=read_record, **options):
    """As a user would: first as it is, and with `units` only if the reader asks for that because none is stated."""
    try:
        return reader(source, **options)
    except InputError as error:
        if "states no unit" not in str(error):
            raise
    return reader(source, units="m3/s", **options)
