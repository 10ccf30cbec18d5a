"""The price, yield and accrued interest of a bond with regular coupons, per 100 of face value."""

import datetime
from calendar import monthrange
from fractions import Fraction

from attrs import frozen

from regime_engine.errors.data import DoubtfulYield
from regime_engine.errors.evaluation import NoRoot, Undefined
from regime_engine.functions.day_counts import DAYS_A_YEAR, SPREADSHEET_BASES, basis_of, days_counted
from regime_engine.functions.registry import Context, Parameter, builtin, choice
from regime_engine.names import decimal_text
from regime_engine.operators import definitions as ops
from regime_engine.operators.numbers import Kind
from regime_engine.steps.builder import Builder
from regime_engine.steps.step import Step

_BOND = (Parameter("settlement"), Parameter("maturity"), Parameter("coupon"))
_CONVENTIONS = (Parameter("frequency", default=Fraction(2)), Parameter("basis", default="act/act"))
_ENDING = (Parameter("redemption", default=Fraction(100)), Parameter("last_period", default="compound"))
_FREQUENCIES = (1, 2, 3, 4, 6, 12)
_LOWEST, _HIGHEST = Fraction(-9, 10), 10
_JUST_BELOW_ZERO = Fraction(-1, 10**9)
"""So that a coupon of zero is not taken for a kink."""


@frozen
class _Bond:
    b: Builder
    payment: Step
    frequency: Step
    payments: int
    """How many coupons are still to come."""
    gone: Step
    """The share of a coupon period since the last coupon."""
    left: Step
    """The share until the next. On "act/360" and "act/365" the two need not add up to 1."""

    @property
    def accrued(self) -> Step:
        return self.b.multiply(self.payment, self.gone)

    def full_price(self, rate: Step, redemption: Step) -> Step:
        b = self.b
        growth = b.add(b.one, b.divide(rate, self.frequency))
        flows = [*[self.payment] * (self.payments - 1), b.add(self.payment, redemption)]
        later = (b.divide(flow, b.make(ops.POWER, growth, b.number(n))) for n, flow in enumerate(flows[1:], 1))
        return b.divide(b.add(flows[0], *later), b.make(ops.POWER, growth, self.left))


def _bond(c: Context, settlement: Step, maturity: Step, coupon: Step, frequency: Step, basis: Step) -> _Bond:
    b, start, end = c.b, c.assume(settlement, Kind.DATE), c.assume(maturity, Kind.DATE)
    if start >= end:
        hint = "The settlement date comes first. Leave out bonds that have matured with `where`."
        raise Undefined(f"The bond matures on {end}, which is not after its settlement on {start}.", hint=hint)
    if (times := c.assume(frequency, Kind.NUMBER)) not in _FREQUENCIES:
        raise Undefined("The frequency is the number of coupons a year: 1, 2, 3, 4, 6 or 12.")
    name, months = basis_of(c, basis, ("30/360", *SPREADSHEET_BASES)), 12 // int(times)
    payments = ((end.year - start.year) * 12 + end.month - start.month) // months
    payments += _coupon_date(end, payments * months) > start
    c.spend(payments)
    last, following = (b.constant(_coupon_date(end, n * months)) for n in (payments, payments - 1))
    period = b.make(ops.DAYS_BETWEEN, last, following) if name == "act/act" else b.number(DAYS_A_YEAR[name] / times)
    gone = days_counted(b, last, b.constant(start), "30/360 US" if name == "30/360" else name)
    left = b.make(ops.DAYS_BETWEEN, b.constant(start), following) if "act" in name else b.subtract(period, gone)
    error = Undefined("The coupon is a rate from 0% to 100% a year.", hint="Write a coupon of 6 per 100 as `6%`.")
    coupon = b.unless(
        b.either(b.compare("<", coupon, b.number(_JUST_BELOW_ZERO)), b.compare(">", coupon, b.one)), error, coupon
    )
    payment = b.multiply(coupon, b.number(100 / times))
    return _Bond(b, payment, b.number(times), payments, b.divide(gone, period), b.divide(left, period))


def _coupon_date(maturity: datetime.date, months_before: int) -> datetime.date:
    """A bond that matures at the end of a month pays at the end of each month."""
    date = ops.add_months(maturity, Fraction(-months_before))
    at_month_end = maturity.day == monthrange(maturity.year, maturity.month)[1]
    return date.replace(day=monthrange(date.year, date.month)[1]) if at_month_end else date


def _is_simple(c: Context, bond: _Bond, last_period: Step) -> bool:
    return choice(c, last_period, "`last_period`", ("compound", "simple")) == "simple" and bond.payments == 1


def _doubt(c: Context, rate: Step, hint: str) -> None:
    if isinstance(rate.value, Fraction) and rate.value > 1:
        message = f"This bond's yield is {decimal_text(rate.value * 100, 5)}% a year."
        c.warn(c.current, DoubtfulYield(message, c.b.span, hint))


@builtin("accrued_interest", *_BOND, *_CONVENTIONS)
def accrued_interest(c: Context, settlement: Step, maturity: Step, coupon: Step, frequency: Step, basis: Step) -> Step:
    """The interest per 100 since a bond's last coupon. With `bond_price` it makes the price that is paid."""
    return _bond(c, settlement, maturity, coupon, frequency, basis).accrued


@builtin("bond_price", *_BOND, Parameter("yield"), *_CONVENTIONS, *_ENDING)
def bond_price(c: Context, *arguments: Step) -> Step:
    """A bond's clean price per 100, as `PRICE`. The basis is "act/act", "30/360", "30E/360", "act/360", "act/365" or
    a spreadsheet's number. With one coupon left LibreOffice compounds, and `last_period = "simple"` follows Excel."""
    settlement, maturity, coupon, rate, frequency, basis, redemption, last_period = arguments
    b, bond = c.b, _bond(c, settlement, maturity, coupon, frequency, basis)
    _doubt(c, rate, "Write a yield of 4.12 per cent as `4.12%`.")
    if _is_simple(c, bond, last_period):
        growth = b.add(b.one, b.multiply(bond.left, b.divide(rate, bond.frequency)))
        return b.subtract(b.divide(b.add(bond.payment, redemption), growth), bond.accrued)
    return b.subtract(bond.full_price(rate, redemption), bond.accrued)


@builtin("bond_yield", *_BOND, Parameter("price"), *_CONVENTIONS, *_ENDING)
def bond_yield(c: Context, *arguments: Step) -> Step:
    """The yield at which `bond_price` is this clean price per 100, as `YIELD`. It compounds with each coupon."""
    settlement, maturity, coupon, price, frequency, basis, redemption, last_period = arguments
    b, bond = c.b, _bond(c, settlement, maturity, coupon, frequency, basis)
    hint = "The price is per 100 of face value, such as 101.25, and without accrued interest."
    error = Undefined("A bond's price must be above zero.", hint=hint)
    paid = b.add(b.unless(b.compare("<=", price, b.zero), error, price), bond.accrued)
    is_simple = _is_simple(c, bond, last_period)
    if bond.payments == 1 and bond.left is b.zero:
        raise Undefined("On this basis no day is left to maturity, so the bond has no yield.")
    if is_simple:
        gain = b.subtract(b.divide(b.add(bond.payment, redemption), paid), b.one)
        rate = b.divide(b.multiply(gain, bond.frequency), bond.left)
    else:
        unknown = b.unknown(c.unknowns)
        gap = b.subtract(bond.full_price(unknown, redemption), paid)
        rate = paid if paid.failed and not paid.live else b.root(unknown, gap, b.number(_LOWEST), b.number(_HIGHEST))
    if isinstance(rate.exact, NoRoot):
        rate.exact.message, rate.exact.hint = "No yield from -90% to 1,000% gives the bond this price.", hint
    _doubt(c, rate, hint)
    return rate
