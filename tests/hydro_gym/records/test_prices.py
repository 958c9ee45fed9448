import numpy as np
import pandas as pd
import pytest

from hydro_gym.base.errors import InputError, InputWarning
from hydro_gym.inflows import read_prices


def test_the_national_prices_as_they_are(gauge):
    prices = read_prices(gauge("new-zealand/national_spot_prices.csv"))
    assert prices.shape == (5, 52) and prices.mean() == pytest.approx(152.816, abs=5e-4)


def test_negative_days_and_spikes_are_prices(made):
    made.flows[3], made.flows[40], made.flows[400] = -12.5, 20_000, 20_000
    path = made.write("date,load,Price (€/MWh)", *made.rows("{d},1{q},{q}"))
    np.testing.assert_allclose(read_prices(path), made.weekly())


def test_a_marker_costs_its_year_with_a_warning(made):
    made.flows[3] = -9999
    with pytest.warns(InputWarning, match="read as prices per MWh.*-9999.*Lost to 1 gap"):
        prices = read_prices(pd.Series(made.flows, pd.to_datetime(made.dates)))
    np.testing.assert_allclose(prices, made.weeks[1:])


@pytest.mark.parametrize(
    ("head", "row", "said"),
    [
        ("date,flow", "{d},{q}", "holds water"),
        ("Daily means in m3/s\ndate,value", "{d},{q}", "holds water"),
        ("date,price (EUR/kWh)", "{d},{q}", "no price per MWh"),
        ("Prices in c/kWh\ndate,spot", "{d},{q}", "no price per MWh"),
        ("date,price,unit", "{d},{q},ct/kWh", "no price per MWh"),
        ("date,Generation (MWh)", "{d},{q}", "holds energy"),
        ("date,price (EUR/MWh)", "{d},-{q}", "week 1 of 1991 has a mean price of -"),
        ("date,price", "{d},{q}", r"states no unit.*\(EUR/MWh\)"),
        ("date,price (GBP/MWh)", "{d},{q}p", "not a number"),
        ("date,price (EUR/MWh)", "{d},{q} €/kWh", "not a number"),
        ("date,price per MWh", lambda d, q: f"{d},{'$€'[d.year % 2]}{q}", "mixes currencies"),
        ("date,north,south", "{d},{q},{q}", "Choose one with --column"),
        ("date,price (EUR/MWh)", "{d},{q} flow", r"the price '[\d.]+ flow' is not a number"),
    ],
)
def test_refusals(made, head, row, said):
    with pytest.raises(InputError, match=said):
        read_prices(made.write(head, *made.rows(row)))


@pytest.mark.parametrize(
    "cell", ["${q:,}", "{c} €", "£ {q}", "NZ${q}", "R$ {c}", "{c} kr", "{q}円", "CHF {q}", "{c} zł"]
)
def test_a_currency_beside_each_price(made, cell):
    path = made.write("date;price per MWh", *made.rows("{d};" + cell))
    np.testing.assert_allclose(read_prices(path), made.weeks)


@pytest.mark.parametrize("cell", ["-$5.00", "$-5.00", "($5.00)"])
def test_a_price_below_zero_keeps_its_sign_beside_a_currency(made, cell):
    made.flows[3] = -5
    path = made.write("date,price ($/MWh)", *made.rows(lambda d, q: f"{d},{cell if q < 0 else f'${q}'}"))
    np.testing.assert_allclose(read_prices(path), made.weekly())
