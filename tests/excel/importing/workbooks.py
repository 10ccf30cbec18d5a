"""Builds workbooks for the tests, with the results that a spreadsheet would have saved where they matter."""

import itertools
import random

import xlsxwriter


def workbook(path, sheets, names=None, formats=None, tables=(), **options):
    """A cell is a value, a formula, or a formula and its stored result. `{=…}` at a range is an array formula."""
    with xlsxwriter.Workbook(path, {"strings_to_urls": False, "use_future_functions": True, **options}) as book:
        for title, cells in sheets.items():
            sheet = book.add_worksheet(title)
            for address, content in cells.items():
                code = (formats or {}).get(f"{title}!{address}")
                style = book.add_format({"num_format": code}) if code else None
                text, stored = content if isinstance(content, tuple) else (content, "")
                if isinstance(text, str) and text.startswith("{="):
                    sheet.write_array_formula(address, text, style, stored)
                elif isinstance(text, str) and text.startswith("'"):
                    sheet.write_string(address, text[1:], style)
                elif isinstance(text, str) and text.startswith("="):
                    sheet.write_formula(address, text, style, stored)
                else:
                    sheet.write(address, text, style)
        for title, area, name, headers in tables:
            columns = [{"header": header} for header in headers]
            book.get_worksheet_by_name(title).add_table(area, {"name": name, "columns": columns})
        for name, formula in (names or {}).items():
            book.define_name(name, formula)
    return path


def rows(top, *lines, left="A"):
    """Cells from lists, row by row. None leaves one empty."""
    return {
        f"{chr(ord(left) + across)}{top + down}": value
        for down, line in enumerate(lines)
        for across, value in enumerate(line)
        if value is not None
    }


def timeline(row, label, formula, first=None, columns="DEFGHIJK"):
    """A formula copied along a row: `{c}` is its column, and `{p}` the one before."""
    cells = {f"{c}{row}": formula.format(c=c, p=chr(ord(c) - 1)) for c in columns}
    return {f"A{row}": label, **cells, **({} if first is None else {f"{columns[0]}{row}": first})}


def revenue_inputs(seed):
    draw = random.Random(seed)
    return {
        "Inputs!B2": round(draw.uniform(0.03, 0.09), 4),
        "Inputs!B3": round(draw.uniform(0.15, 0.35), 2),
        "Inputs!B4": draw.randrange(500, 2000),
        "Inputs!B5": draw.choice(["Low", "Base", "High"]),
        "Inputs!B6": draw.randrange(2026, 2031),
        "Inputs!B7": draw.randrange(1, 4),
        "Inputs!B8": draw.choice(["yes", "YES", "no"]),
        **{f"Inputs!{column}12": draw.randrange(-40, 200) for column in "DEFGHIJK"},
        "Inputs!F13": draw.randrange(10, 60),
        "Inputs!B17": round(draw.uniform(0.9, 1.1), 2),
    }


def revenue_model(path, seed):
    """Defined names, a timeline with flags, a corkscrew, lookups, a moving window and losses carried forward."""
    inputs = rows(2, ["WACC"], ["Tax rate"], ["Opening RAB"], ["Scenario"], ["First year"], ["Lag"], ["Indexed?"])
    inputs |= rows(11, ["Year", None, None, *range(2025, 2033)], ["Capex"], ["Opex", None, None, 30, "-", 1, None, 35])
    inputs |= rows(15, ["Scenario", "Factor"], ["Low", 0.8], ["Base", 1], ["High", 1.3])
    inputs |= {address.partition("!")[2]: value for address, value in revenue_inputs(seed).items()}
    model = {
        **timeline(1, "Year", "=Inputs!{c}11"),
        **timeline(2, "Control period flag", "=({c}$1>=First_year)*({c}$1<First_year+5)"),
        **timeline(3, "Index", '={p}3*IF(Inputs!$B$8="Yes",1.02,1)', first=1),
        **timeline(5, "Opening RAB", "={p}8", first="=Inputs!B4"),
        **timeline(6, "Additions", "=Capex*VLOOKUP(Inputs!$B$5,Inputs!$A$16:$B$18,2,FALSE)*{c}3"),
        **timeline(7, "Depreciation", "=-({c}5/20+N(OFFSET({c}6,0,-Inputs!$B$7))/10)"),
        **timeline(8, "Closing RAB", "=SUM({c}5:{c}7)"),
        **timeline(10, "Costs", "={c}5*WACC-{c}7+SUM(Inputs!{c}13)"),
        **timeline(11, "Taxable profit", "={c}10-{c}6"),
        **timeline(12, "Losses", "=MAX({p}12-{c}11,0)"),
        **timeline(13, "Tax", "=MAX({c}11-{p}12,0)*Tax_rate"),
        **timeline(14, "Revenue", "=ROUND(({c}10+{c}13)*{c}2,2)"),
        **timeline(15, "Revenue to date", "=SUM($D14:{c}14)"),
        **timeline(16, "Growth", '=IFERROR({c}14/{p}14-1,"n/a")'),
        **rows(18, ["Present value", "=NPV(WACC,D14:K14)"], ["Mean growth", "=AVERAGE(D16:K16)"]),
        **rows(
            20,
            ["Second year", "=INDEX(D14:K14,MATCH(First_year+1,D1:K1,0))"],
            ["Late", '=SUMIF(D1:K1,">2028",D14:K14)'],
        ),
    }
    names = {"WACC": "$B$2", "Tax_rate": "$B$3", "First_year": "$B$6", "Capex": "$D$12:$K$12"}
    names = {name: f"=Inputs!{cells}" for name, cells in names.items()}
    return workbook(path, {"Inputs": inputs, "Model": model}, names, {"Inputs!B2": "0.0%", "Inputs!B3": "0%"})


def patchwork(path, seed, count=3):
    """Sheets of random rectangles: numbers, dashes, gaps, and copied formulas that read across their edges."""
    draw, sheets = random.Random(seed), {}

    def reference(area, is_range):
        """Somewhere on the sheet before, or above the copies, as a function of the copy's distance from the first."""
        sheet = draw.choice(["", f"S{len(sheets) - 1}!"]) if sheets else ""
        rows_ = sorted(draw.randrange(1, 25 if sheet else area[0] - area[2] + 1) for _ in range(2))
        ends = [(row, draw.randrange(9), draw.random() < 0.4, draw.random() < 0.4) for row in rows_[: 1 + is_range]]
        return lambda down, across: (
            sheet
            + ":".join(
                f"{'$' * fixed_column}{chr(65 + column + across * (not fixed_column))}{'$' * fixed_row}"
                f"{row + down * (not fixed_row)}"
                for row, column, fixed_row, fixed_column in ends
            )
        )

    forms = ["SUM({r})+N({c})", "IFERROR({c}*2+{d},-1)", "{c}", "IFERROR(AVERAGE({r}),0)", 'IF(ISTEXT({c}),"",{d})']
    forms += ["COUNT({r})+MAX({r})", "INDEX({r},1,1)", "INDEX({r},ROWS({r}),COLUMNS({r}))", 'SUMIF({r},">5")+ROW()']
    forms += ["SUMPRODUCT(ISTEXT({r})*ROW({r})*COLUMN({r}))", "COUNTA({r})"]
    for number in range(count):
        cells = rows(1, ["Year", *(range(2020, 2028) if draw.random() < 0.5 else "abcdefgh")])
        top = 2
        while top < 22:
            height, left = draw.choice([1, 1, 2, 5]), 1
            cells |= {f"A{top + down}": f"Item {draw.randrange(12)}" for down in range(height)}
            while left < 9:
                width, kind = draw.choice([1, 1, 3, 6]), draw.random() * (0.5 if top < 8 else 1)
                form = draw.choice(forms)
                parts = {name: reference((top, left, height), name == "r") for name in "rcd" if kind > 0.5}
                for down, across in itertools.product(range(height), range(width) if kind > 0.1 else ()):
                    content = draw.choice([*range(1, 12), "-", None])
                    if parts:
                        content = "=" + form.format(**{name: part(down, across) for name, part in parts.items()})
                    cells |= {} if content is None else {f"{chr(65 + left + across)}{top + down}": content}
                left += width
            top += height
        sheets[f"S{number}"] = cells
    return workbook(path, sheets)
