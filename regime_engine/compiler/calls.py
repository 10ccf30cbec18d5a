"""Static checks on calls: binding arguments to parameters, and a lower bound on the calls that a function makes."""

from __future__ import annotations

from collections.abc import Iterator

from regime_engine.compiler.scopes import LIBRARY, Function, Scope
from regime_engine.errors import RegimeError, did_you_mean, listed
from regime_engine.errors.program import BadArguments, UnknownFunction
from regime_engine.functions import BUILTINS, Builtin
from regime_engine.syntax import tree

_SPREADSHEET = {
    "if": "`if condition then a else b`",
    "ifs": "`if c1 then a else if c2 then b else c`",
    "iferror": "`if`, to test for the case before it fails",
    "and": "`a and b`",
    "or": "`a or b`",
    "not": "`not a`",
    "average": "`mean([a, b, c])`",
    "avg": "`mean([a, b, c])`",
    "averageif": "`mean(x for x in xs where condition)`",
    "sumif": "`sum(x for x in xs where condition)`",
    "countif": "`count(x for x in xs where condition)`",
    "sumproduct": "`sum(xs[k] * ys[k] for k in keys(xs))`",
    "power": "`a^b`",
    "pow": "`a^b`",
    "log": "`ln(x)`, or `ln(x) / ln(10)`",
    "log10": "`ln(x) / ln(10)`",
    "int": "`floor(x)`",
    "ceiling": "`ceil(x)`",
    "mod": "`mod(a, b)`",
    "price": "`bond_price(settlement, maturity, coupon, yield)`",
    "yield": "`bond_yield(settlement, maturity, coupon, price)`",
    "sln": "`std.straight_line(cost, life, age)`",
    "accrint": "`accrued_interest(settlement, maturity, coupon)`",
    "networkdays": "`count(business_days(a, b))`",
    "workday": "`add_business_days(date, n)`",
    "round": "`round(x, step)`. The step is `0.01` for two decimals, and `0.01%` for two of a percentage",
    "mround": "`round(x, step)`",
    "roundup": '`round(x, 0.01, mode = "up")`',
    "rounddown": '`round(x, 0.01, mode = "down")`',
    "trunc": '`round(x, 1, mode = "down")`',
    "stdev.s": "`stdev(xs)`",
    "var": "`variance(xs)`",
    "var.s": "`variance(xs)`",
    "covariance.s": "`covariance(xs, ys)`",
    "correl": "`correlation(xs, ys)`",
    "rsq": "`r_squared(ys, xs)`",
    "linest": "`regress(ys, predictors)`",
    "percentile": "`quantile(xs, p)`",
    "percentile.inc": "`quantile(xs, p)`",
    "normsinv": "`normal_quantile(p)`",
    "norm.s.inv": "`normal_quantile(p)`",
    "normsdist": "`normal_cdf(x)`",
    "norm.s.dist": "`normal_cdf(x)`",
    "vlookup": "`table[key].column`",
    "xlookup": "`table[key].column`",
    "index": "`xs[key]`",
    "choose": "`match x { 1: a, 2: b }`",
    "edate": "`add_months(date, n)`",
    "yearfrac": "`years_between(a, b)`",
    "isblank": "`not present(cell)`",
    "len": "`count(xs)`",
    "today": "`as_at`: a regime never reads the clock",
    "now": "`as_at`: a regime never reads the clock",
}


def signature(function: Function | Builtin) -> str:
    if isinstance(function, Builtin):
        return function.signature
    return f"{function.name}({', '.join(map(_without_unit, function.declaration.parameters))})"


def _without_unit(parameter: tree.Parameter) -> str:
    """A signature has the form of a call, and a call has no units in it."""
    default = f" = {parameter.default.span.text}" if parameter.default else ""
    return parameter.name.name + default if parameter.unit else parameter.span.text


def bind(call: tree.Call, function: Function | Builtin) -> list[tree.Expr | None]:
    """The argument for each parameter, or None where its default applies."""
    if isinstance(function, Builtin):
        optional = {parameter.name: parameter.default is not None for parameter in function.parameters}
    else:
        optional = {parameter.name.name: bool(parameter.default) for parameter in function.declaration.parameters}

    def fault(message: str, node: tree.Node = call, hint: str | None = None) -> BadArguments:
        return BadArguments(message, node.span, hint or f"The form is `{signature(function)}`.")

    name = function.name
    if types := getattr(function, "types", None):  # The `sheet` library.
        if call.named or not types.accepts(len(call.arguments)):
            raise fault(f"`{name}` cannot take these arguments.")
        return list(call.arguments)
    if isinstance(function, Builtin) and function.variadic:
        if call.named or not call.arguments:
            raise fault(f"`{name}` takes several values, or one series.")
        return list(call.arguments)
    if len(call.arguments) > len(optional):
        several = isinstance(function, Builtin) and list(optional) == ["xs"]
        hint = f"Put the values in brackets: `{name}([a, b, c])`." if several else None
        most = f"{len(optional)} argument{'s' * (len(optional) != 1)}"
        raise fault(f"`{name}` takes {most}, but is given {len(call.arguments)}.", hint=hint)
    given = dict(zip(optional, call.arguments, strict=False))
    for argument in call.named:
        word = argument.name.name
        if word not in optional:
            raise fault(f"`{name}` has no argument `{word}`.", argument.name, did_you_mean(word, optional))
        if word in given:
            raise fault(f"`{word}` is given twice.", argument.name)
        given[word] = argument.value
    absent = [f"`{word}`" for word in optional if word not in given and not optional[word]]
    if absent:
        hint = "Write the step to round to: `round(x, 0.01)`." if function is BUILTINS["round"] else None
        raise fault(f"`{name}` needs {listed(absent)}.", hint=hint)
    return [given.get(word) for word in optional]


def unknown_function(scope: Scope, call: tree.Call, library: list[str]) -> RegimeError:
    name = ".".join(part.name for part in call.path)
    known = [*BUILTINS, *scope.module.functions, *(f"{LIBRARY}.{word}" for word in library)]
    known += [f"{alias}.{word}" for alias, used in scope.uses.items() for word in used.module.functions]
    if call.path[0].name == "sheet":
        from regime_engine.functions.sheet import FUNCTIONS

        known += [function.name for function in FUNCTIONS.values()]
    if name.lower() in _SPREADSHEET:
        hint = f"Write {_SPREADSHEET[name.lower()]}."
    elif name.lower() in library:
        hint = f"Did you mean `{LIBRARY}.{name.lower()}`?"
    elif name in scope.values:
        hint = f"`{name}` is a value. Write `{name} * (…)` to multiply, or `{name}[key]` for an element."
    else:
        hint = did_you_mean(name, known) or f"Declare it with `fn {call.path[-1].name}(…) = …`."
    span = call.path[0].span._replace(end=call.path[-1].span.end)
    return UnknownFunction(f"There is no function `{name}`.", span, hint)


_ALWAYS_READ = tree.Unary | tree.Binary | tree.Sum | tree.Product


def fewest_calls(function: Function, known: dict[tree.Function, int]) -> int:
    """A lower bound on the calls that one call expands to. `known` memoises it."""
    pending = [function]
    while pending:
        caller = pending.pop()
        if caller.declaration in known:
            continue
        callees = list(_unconditional_calls(caller))
        if waiting := [callee for callee in callees if callee.declaration not in known]:
            pending += [caller, *waiting]
        else:
            known[caller.declaration] = 1 + sum(known[callee.declaration] for callee in callees)
    return known[function.declaration]


def _unconditional_calls(caller: Function) -> Iterator[Function]:
    """The calls that no condition guards. One that only hands on names or literals is shared, so it counts for none."""
    pending = [caller.declaration.body]
    while pending:
        expr = pending.pop()
        callee = caller.scope.function(expr.path) if isinstance(expr, tree.Call) else None
        if isinstance(callee, Function):
            if not all(isinstance(part, tree.Name | tree.Literal) for part in expr.parts()):
                yield callee
        elif isinstance(expr, _ALWAYS_READ | tree.Call):
            pending += expr.parts()
