"""A building-block model in plain floats, kept as an accountant would: a running balance for each asset.

It shares no formula with `examples.revenue_determination`, which works in real terms and solves its loop exactly.
"""

from scipy.optimize import brentq

DEFAULTS = {
    "risk_free": 0.041,
    "market_premium": 0.064,
    "gearing": 0.55,
    "equity_beta": 0.7,
    "tax_rate": 0.3,
    "gamma": 0.5,
    "initial_tax_loss": 118_000,
    "current_revenue": 372,
}


def age(book, inflation):
    """Index each balance, and write off its share of what life is left. Gives the year's depreciation."""
    written_off = 0
    for asset in book:
        asset["balance"] *= 1 + inflation
        if asset["life"] is not None and asset["life"] > 0:
            charge = asset["balance"] / max(asset["life"], 1)
            asset["balance"] -= charge
            asset["life"] -= 1
            written_off += charge
    return written_off


def determination(register, capex, inflation, opex, energy, yields, **changes):
    """`register` and `capex` hold each class's row of numbers. `yields` starts nine years before the period."""
    given = DEFAULTS | changes
    gearing, loss = given["gearing"], given["initial_tax_loss"] / 1000
    book = [{"balance": row[0], "life": row[1]} for row in register.values()]
    tax_book = [{"balance": row[3], "life": row[4]} for row in register.values()]
    years, prices, worth = [], 1, 1
    for year, rate in enumerate(inflation):
        debt = sum(yields[year : year + 10]) / 10
        wacc = gearing * debt + (1 - gearing) * (given["risk_free"] + given["equity_beta"] * given["market_premium"])
        opening = sum(asset["balance"] for asset in book)
        depreciation, allowances = age(book, rate), age(tax_book, 0)
        for name, row in register.items():
            paid = capex[name][year] * prices * (1 + rate) ** 0.5
            book.append({"balance": paid * (1 + wacc) ** 0.5, "life": row[2]})
            tax_book.append({"balance": paid, "life": row[5]})
        prices, worth = prices * (1 + rate), worth / (1 + wacc)
        costs = opening * (wacc - rate) + depreciation + opex[year] * prices
        deductions = opex[year] * prices + opening * gearing * debt + allowances + loss
        tax = 0
        for _ in range(100):
            tax = max(0, costs + tax - deductions) * given["tax_rate"] * (1 - given["gamma"])
        loss = max(0, deductions - costs - tax)
        closing = sum(asset["balance"] for asset in book)
        years.append((costs + tax, tax, loss, closing, prices, worth))
    revenue, taxes, losses, closings, levels, worths = map(list, zip(*years, strict=True))

    def path(x):
        return [given["current_revenue"] * level * (1 - x) ** n for n, level in enumerate(levels, 1)]

    def present(amounts):
        return sum(amount * factor for amount, factor in zip(amounts, worths, strict=True))

    x = brentq(lambda x: present(path(x)) - present(revenue), -0.5, 0.5, xtol=1e-15)
    return {
        "revenue": revenue,
        "tax": taxes,
        "loss_carried_forward": losses,
        "closing_rab": closings,
        "present_value": present(revenue),
        "x_factor": x,
        "price": [100 * dollars / units for dollars, units in zip(path(x), energy, strict=True)],
    }
