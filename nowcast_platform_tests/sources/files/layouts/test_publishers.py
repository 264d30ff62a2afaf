"""Tests simulated downloads in statistical offices' styles. Each holds the same two series, or the first."""

from calendar import month_abbr, month_name
from datetime import date

import pytest

from nowcast_platform_tests.sources.files.saving import rising, zipped

DAYS = [date(2023 + n // 12, n % 12 + 1, 1) for n in range(15)]
ROWS = [(day, 100 + n, 150 + n) for n, day in enumerate(DAYS)]
DUTCH = "januari februari maart april mei juni juli augustus september oktober november december".split()  # noqa: SIM905


def down(*patterns, rows=ROWS):
    """Writes each pattern monthly, with `d` the day, `a` and `b` the values, and `y` the year in January."""
    return "".join(
        pattern.format(d=d, a=a, b=b, y=d.year if d.month == 1 else "", nl=DUTCH[d.month - 1]) + "\n"
        for d, a, b in rows
        for pattern in patterns
    )


def along(pattern, separator=","):
    return separator.join(down(pattern).splitlines())


def year(number, first, pad=""):
    """Returns a year's twelve cells of the series that starts at `first`."""
    return ",".join(
        str(first + n) if n < 15 else pad for n in range(12 * (number - 2023), 12 * (number - 2022))
    )


MONTHS = ",".join(month_abbr[1:])
FROM_APRIL = [*month_abbr[4:], *month_abbr[1:4]]
ROMAN = ["I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII"]
BOTH = {
    "codes in numbers": ("area,month,value\n" + down("1,{d},{a}", "2,{d},{b}"), "1", "2"),
    "a number for each row": (
        "row,line,month,amount\n" + down("r{a},goods,{d},{a}", "r{b},services,{d},{b}"),
        "goods",
        "services",
    ),
    "a label that changes": (
        "code,label,month,value\n" + down("TR,Old,{d},{a}", "XK,Other,{d},{b}").replace("Old", "New", 4),
        "TR",
        "XK",
    ),
    "names of months in Dutch": (
        '"Handel"\n"Perioden";"Landen";"Waarde (mln euro)"\n'
        + down('"{d:%Y} {nl}*";"Noord";"{a}"', '"{d:%Y} {nl}*";"Zuid";"{b}"')
        + '"2023 1e kwartaal";"Noord";"303"\n"2023*";"Noord";"1266"\n"Bron: bureau"\n',
        "Noord",
        "Zuid",
    ),
    "coded periods": (
        "ID;Landen;Perioden;Invoer_1\n"
        + down("{a};L1;{d:%Y}MM{d:%m};   {a}", "{b};L2;{d:%Y}MM{d:%m};   {b}")
        + "7;L1;2023JJ00;1266\n8;L1;2023KW01;303\n",
        "L1",
        "L2",
    ),
    "year and month in numbers, in Portuguese": (
        "CO_ANO;CO_MES;SG_UF;VL_FOB\n" + down("{d:%Y};{d:%m};RJ;{a}", "{d:%Y};{d:%m};SP;{b}"),
        "RJ",
        "SP",
    ),
    "a thirteenth month for the year": (
        "series_id\tyear\tperiod\tvalue\tfootnote_codes\n"
        + down("X1\t{d:%Y}\tM{d:%m}\t{a}\t", "X2\t{d:%Y}\tM{d:%m}\t{b}\tP")
        + "X1\t2023\tM13\t105.5\t\n",
        "X1",
        "X2",
    ),
    "decimal years": (
        "Series_reference,Period,Data_value,STATUS,UNITS,MAGNTUDE\n"
        + down("E.1,{d:%Y.%m},{a},FINAL,Dollars,6", "E.2,{d:%Y.%m},{b},REVISED,Dollars,6"),
        "E.1",
        "E.2",
    ),
    "a date of release too": (
        "Country,Release date,Ref,Value\n" + down("AT,2024-05-10,{d},{a}", "BE,2024-05-10,{d},{b}"),
        "AT",
        "BE",
    ),
    "two spellings of the month": (
        '"DATE","TIME PERIOD","Goods (K.1)","Services (K.2)"\n' + down("{d},{d:%Y%b},{a},{b}"),
        "Goods (K.1)",
        "Services (K.2)",
    ),
    "ten rows about each series": (
        ",Credits,Debits\nUnit,$ Millions,$ Millions\nSeries Type,Original,Original\nCollection Month,1,1\n"
        "Series Start,Jan-2023,Feb-2023\nSeries End,Mar-2024,Mar-2024\nNo. Obs,15,15\nSeries ID,A1X,A2Y\n"
        + down("{d:%b-%Y},{a},{b}"),
        "A1X",
        "A2Y",
    ),
    "a column of flags for each series": (
        ",K.A,K.A_FLAGS,K.B,K.B_FLAGS\n,Exports,,Imports,\nunit,EUR,,EUR,\nDecimals,0,,0,\n"
        "last update,2024-05-10 08:00:00,,2024-05-10 08:00:00,\n" + down("{d:%Y-%m},{a},,{b},Provisional"),
        "K.A",
        "K.B",
    ),
    "merged headers": (
        "Table 1\n,,Trade,\nYear,Month,Out,In\n" + down("{y},{d:%B},{a},{b}") + "Source: office\n",
        "Out",
        "In",
    ),
    "years as headings": (
        "Period,Out,In\n2023,,\n" + down("{d:%B},{a},{b}", rows=ROWS[:12]) + "2024,,\n"
        + down("{d:%B} (R),{a},{b}", rows=ROWS[12:]),
        "Out",
        "In",
    ),
    "years with their totals, then their months": (
        'Period,Out,In\n2023,"1,266.0","1,866.0"\nJan. - Mar.,303,453\n'
        + down("{d:%b}.,{a},{b}", rows=ROWS[:12])
        + "2024,339,489\n" + down("{d:%b}.,{a} r,{b}*", rows=ROWS[12:]),
        "Out",
        "In",
    ),
    "the year once, in the month's cell": ("Month,Out,In\n" + down("{y} {d:%b},{a},{b}"), "Out", "In"),
    "totals among the months": (
        "Year,Month,Out,In\n2023,Total,1266,1866\n2023,Q1,303,453\n" + down("{d:%Y},{d.month},{a},{b}"),
        "Out",
        "In",
    ),
    "a block for each series": (
        "Out\nMonth,Value\n" + down("{d},{a}") + "\nIn\nMonth,Value\n" + down("{d},{b}"),
        "Out",
        "In",
    ),
    "labels written once": (
        "Trade,Month,Amount\n" + "Out" + down(",{d},{a}") + "In" + down(",{d},{b}"),
        "Out",
        "In",
    ),
    "Japanese years and months": ("年,月,輸出,輸入\n" + down("{d:%Y}年,{d.month}月,{a},{b}"), "輸出", "輸入"),
    "the measure in each header": (
        f'"Trade"\n\n"region",{along("Value {d:%YM%m}")}\nNorth,{along("{a}")}\nSouth,{along("{b}")}\n',
        "North",
        "South",
    ),
    "two measures for each month": (
        f'"region",{along("Out {d:%YM%m},In {d:%YM%m}")}\nNorth,{along("{a},{b}")}\n',
        "Out",
        "In",
    ),
    "two measures under each month": (
        f",{along('{d:%b %Y},')}\nRegion,{along('Out,In')}\nNorth,{along('{a},{b}')}\n",
        "Out",
        "In",
    ),
    "years over months": (
        f"Trade\n,,{along('{y}')}\nCode,Name,{along('{d:%b}')}\n7,Out,{along('{a}')}\n8,In,{along('{b}')}\n",
        "7",
        "8",
    ),
    "years over numbered months": (
        f",{along('{y}')}\n,{along('{d:%m}')}\nOut,{along('{a}')}\nIn,{along('{b}')}\n",
        "Out",
        "In",
    ),
    "years and quarters among the months across": (
        f"Country Name,Country Code,Series,2023,2023Q1,{along('{d:%YM%m} [{d:%YM%m}]')},\n"
        f"North,NNN,Out,1266,303,{along('{a}')},\nSouth,SSS,Out,1866,453,{along('{b}')},\n"
        ",,,\nData from database: Monitor\nLast Updated: 05/10/2024\n",
        "North",
        "South",
    ),
    "units and numbered footnotes": (
        f'"Trade 1 2"\n"Monthly"\n\n"Geography","Canada"\n"Reference period",{along("{d:%B %Y}")}\n'
        f',"Dollars"\nOut 3,{along("{a}")}\nIn,{along("{b}")}\n\nSymbol legend:\nE,use with caution\n'
        '\nFootnotes:\n1,"Totals, as published."\n2,"See 2023."\n',
        "Out 3",
        "In",
    ),
    "a grid for each series": (
        f"Flow,Year,{MONTHS},Total\n"
        f"Out,2023,{year(2023, 100)},1266\n,2024,{year(2024, 100, '-')},339\n"
        f"In,2023,{year(2023, 150)},1866\n,2024,{year(2024, 150, '-')},489\n",
        "Out",
        "In",
    ),
    "a grid for each year": (
        f",{MONTHS}\n2023\nOut,{year(2023, 100)}\nIn,{year(2023, 150)}\n"
        f"2024\nOut,{year(2024, 100, '0')}\nIn,{year(2024, 150, '0')}\n",
        "Out",
        "In",
    ),
    "years across, under each series": (
        ",Sold,,Bought,\nMonth,2023,2024,2023,2024\n"
        + "".join(
            f"{month_name[n + 1]},{100 + n},{112 + n if n < 3 else ''},{150 + n},{162 + n if n < 3 else ''}\n"
            for n in range(12)
        )
        + "Total,1266,339,1866,489\n",
        "Sold",
        "Bought",
    ),
    "financial years": (
        "Year,Month,Out,In\n" + down("2022-23,{d:%B},{a},{b}", rows=ROWS[:3])
        + down("2023-24,{d:%B},{a},{b}", rows=ROWS[3:]),
        "Out",
        "In",
    ),
    "financial years as headings": (
        "Month,Out,In\n2022/23\n" + down("{d:%B},{a},{b}", rows=ROWS[:3]) + "2023/24\n"
        + down("{d:%B},{a},{b}", rows=ROWS[3:]),
        "Out",
        "In",
    ),
    "a row of flags under each row": (
        f"Name,Attribute,{along('{d:%YM%m}')}\nOut,Value,{along('{a}')}\nOut,Status,{along('e')}\n"
        f"In,Value,{along('{b}')}\n",
        "Out",
        "In",
    ),
    "a source under every column": (
        "Data;Out;In\n" + down("{d:%m/%Y};{a},0;{b},0") + "Fonte;Banco;Banco\n", "Out", "In"
    ),
    "the header again each year": (
        "Month,Out,In\n" + down("{d:%B %Y},{a},{b}", rows=ROWS[12:]) + "TOTAL 2024,339,489\nMonth,Out,In\n"
        + down("{d:%B %Y},{a},{b}", rows=ROWS[:12]),
        "Out",
        "In",
    ),
    "the year as a thirteenth month, in one number": (
        "MSN,YYYYMM,Value\nA,202212,Not Available\nA,202313,1266\n"
        + down("A,{d:%Y%m},{a}", "B,{d:%Y%m},{b}"),
        "A",
        "B",
    ),
    "the month in two spellings, one a number": (
        "Statistic,TLIST(M1),Month,VALUE\n" + down("Out,{d:%Y%m},{d:%Y %B},{a}", "In,{d:%Y%m},{d:%Y %B},{b}"),
        "Out",
        "In",
    ),
    "labels after colons": (
        "REF_AREA:Reference area,TIME_PERIOD:Time period,OBS_VALUE:Observation Value\n"
        + down("AT: Austria,{d:%Y-%m},{a}", "BE: Belgium,{d:%Y-%m},{b}"),
        "AT",
        "BE",
    ),
    "a grid with hyphens, under numbered countries": (
        f"Year,Country,Value-Year,{','.join(f'Value-{name}' for name in month_abbr[1:])}\n"
        + "".join(f"{y},{n + 3},9,{year(y, n, '0')}\n" for y in (2023, 2024) for n in (100, 150)),
        "103",
        "153",
    ),
    "labels after the months": (
        f"{along('{d:%Y-%m}')},Flow\n{along('{a}')},Out\n{along('{b}')},In\n", "Out", "In"
    ),
    "the table's date in its corner, and a row of dashes": (
        f"Title\n,10 May 2024,,{along('{d:%Ym%m}')}\n,,,{along('-')}\n"
        f",Out,o,{along('{a}')}\n,In,i,{along('{b}')}\n",
        "Out",
        "In",
    ),
    "numbered columns, their weights and their change": (
        "Period,Out,In\n,(1),(2)\nWeights,600,400\n" + down("{d:%Y-%m},{a},{b}") + "Change (%),1.2,3.4\n",
        "Out",
        "In",
    ),
    "a series named like a status": (
        "use,month,value\n" + down("Final,{d},{a}", "Capital,{d},{b}"), "Final", "Capital"
    ),
    "codes with a point": ("NACE,month,Index\n" + down("01.1,{d},{a}", "01.2,{d},{b}"), "01.1", "01.2"),
    "a sheet that lists the months": (
        {
            "Structure": [["Dimension", "Place", "Label"], *(["Time", a, f"{d:%Y-%m}"] for d, a, _ in ROWS)],
            "Sheet 1": [["TIME", "Out", "In"], *map(list, ROWS)],
        },
        "Out",
        "In",
    ),
    "a zip with a description": (
        zipped(
            {
                "12.csv": "REF_DATE,Trade,VALUE\n" + down("{d:%Y-%m},Out,{a}", "{d:%Y-%m},In,{b}"),
                "12_MetaData.csv": "Title,Id,Start,End\nTrade,12,2023-01-01,2024-03-01\n\n1,Trade\n",
                "licence.pdf": "%PDF",
            }
        ),
        "Out",
        "In",
    ),
    "a sheet for each frequency": (
        {
            "Contents": [["Released", date(2024, 5, 10), 3]],
            "Annual": [["Year", "Out"], [2022, 1], [2023, 1266]],
            "Quarterly": [["Date", "Out"], *([day, a] for day, a, _ in ROWS[::3])],
            "Monthly": [["Table 3"], [None, "Out", "In"], *map(list, ROWS)],
        },
        "Out",
        "In",
    ),
}  # fmt: skip
ONE = {
    "years down": f"Series Id:,X1\nYears:,2023 to 2024\n\nYear,{MONTHS},HALF1\n"
    f"2023,{year(2023, 100)},1\n2024,{year(2024, 100, '0')},\n",
    "numbered months across": f"Year,{','.join(map(str, range(1, 13)))}\n2024,{year(2024, 100)}\n"
    f"2023,{year(2023, 100)}\n",
    "years across": "Month,2023,2024\n"
    + "".join(f"{month_abbr[n + 1]},{100 + n},{112 + n if n < 3 else '..'}\n" for n in range(12)),
    "more years than the top of the file holds": "Title,Out\nUnit,m\n"
    + "".join(f"{1900 + n},{1990 + n}\n" for n in range(120))
    + down("{d:%Y %b},{a}"),
    "a grid of financial years": f"Year,{','.join(FROM_APRIL)}\n2022-23{',' * 9},100,101,102\n"
    f"2023-24,{','.join(map(str, range(103, 115)))}\n",
    "a total below the years": f"Year,{MONTHS}\n2023,{year(2023, 100)}\n2024,{year(2024, 100)}\nTotal,9,9\n",
    "financial years across": "Month,2022/23,2023/24\n"
    + "".join(f"{name},{91 + n if n > 8 else ''},{103 + n}\n" for n, name in enumerate(FROM_APRIL)),
    "Roman months": "Rok;Okres;Out\n" + "".join(f"{d.year};{ROMAN[d.month - 1]};{a}\n" for d, a, _ in ROWS),
    "October without its zero": "Date,Out\n" + down("{d:%Y.%m},{a}").replace(".10,", ".1,"),
    "marked months": "Periodo,Out\n"
    + down("{d:%Y/%m},{a}", rows=ROWS[:13])
    + "2024/02 /r1,113\n2024/03 p),114\n",
    "numbered rows, and a day": "No,Year,Month,Day,Out\n"
    + "".join(f"{a - 99},{d.year},{d.month},1,{a}\n" for d, a, _ in ROWS),
    "a footnote on a value": "month,Out\n" + down("{d},{a}").replace("113", "113²)").replace("114", "114 1)"),
    "nines for no value": "month,Out\n" + down("{d},{a}") + "2024-04-01,-999\n",
    "codes beside one series": "year,month,country_code,unit_mult,value\n" + down("{d:%Y},{d:%m},40,6,{a}"),
    "a status beside one series": "month,value,state\n" + down("{d},{a},old").replace("old", "new", 3),
    "parts of the date beside one series": "date,year,month_no,quarter,Out\n"
    + "".join(f"{d},{d.year},{d.month},{(d.month + 2) // 3},{a}\n" for d, a, _ in ROWS),
}


@pytest.mark.parametrize("style", BOTH)
def test_two_series_come_out_under_their_names(read, style):
    content, first, second = BOTH[style]
    assert read(content) == {first: rising(100), second: rising(150)}
    assert not read.panel(content).regressors


@pytest.mark.parametrize("style", ONE)
def test_one_series_comes_out_alone(read, style):
    assert list(read(ONE[style]).values()) == [rising(100)]


@pytest.mark.parametrize(
    ("content", "frequency"),
    [
        ("date,a\n" + down("{d},{a}", rows=ROWS[::3]), "quarterly"),
        ("date,a\n" + down("{d:%d/%m/%Y},{a}", rows=ROWS[::3]), "quarterly"),
        ("series,date,value\n" + down("A,{d},{a}", rows=ROWS[::3]) + down("B,{d},{a}", rows=ROWS[1::3]),
         "quarterly"),
        ("date,a\n" + "".join(f"{d},{'' if d.month % 3 else a}\n" for d, a, _ in ROWS), "quarterly"),
        ("period,a\n" + "".join(f"{2020 + n // 4}0{n % 4 + 1},{n}\n" for n in range(8)), "quarterly"),
        ("year,period,a\n" + "".join(f"{2020 + n // 4},{n % 4 + 1},{n}\n" for n in range(8)), "quarterly"),
        ("Title,Out\n2023 Q1,1\n2023 Q2,2\n", "quarterly"),
        ("name,Q1 2023,Q2 2023\nOut,1,2\n", "quarterly"),
        ("Year,Q1,Q2,Q3,Q4\n2022,1,2,3,4\n2023,1,2,3,4\n", "quarterly"),
        ("year,quarter,value\n2023,1,5\n2023,2,6\n2023,3,7\n2023,4,7\n2024,1,8\n", "quarterly"),
        ("name," + ",".join(str(day) for day in DAYS[::3]) + "\nOut,1,2,3,4,5\n", "quarterly"),
        ("date,a\n" + down("{d},{a}", rows=ROWS[::6]), "half-yearly"),
        ("date,a\n2021-12-31,1\n2022-12-31,2\n2023-12-31,3\n", "annual"),
        ("Jahr;Wert\n2021;1\n2022;2\n", "annual"),
        ("Source,Bank\n\nCountry,2021,2022,2023\nNorth,1,2,3\n", "annual"),
        ("date,a\n" + "".join(f"2024-01-{n:02},{n}\n" for n in range(1, 29, 7)), "weekly"),
        ("date,a\n" + "".join(f"2024-01-{n:02},{n}\n" for n in range(1, 29)), "daily"),
    ],
)  # fmt: skip
def test_other_frequencies_are_refused_by_name(read, content, frequency):
    assert f"data are {frequency}" in read.refusal(content)


def test_a_quarterly_series_beside_a_monthly_one_is_left_out_by_name(read):
    rows = "".join(f"{d},{a},{b if d.month % 3 == 1 else ''}\n" for d, a, b in ROWS)
    assert read("date,Out,GDP\n" + rows) == {"Out": rising(100)}
    assert "quarterly: GDP" in read.notes


@pytest.mark.parametrize(
    "content",
    [
        "Month,a\n2023 Nov,1\nDec,2\nJan,3\nFeb,4\n",
        "Year,Month,a\n" + down("2022,{d:%b},{a}", rows=ROWS[:3]) + down("2023,{d:%b},{a}", rows=ROWS[3:]),
        "Fiscal year,Month,a\n" + down("{d:%Y},{d.month},{a}"),
        "Year,Month,a\n2023-24,Jan,1\n2023-24,Apr,2\n",
        f"Year,{','.join(FROM_APRIL)}\n2023,{year(2023, 100)}\n",
        "Month,2022,2023\n" + "".join(f"{name},1,2\n" for name in FROM_APRIL),
        f",2022,,,2023\n,{along('{d:%b}')}\nOut,{along('{a}')}\n",
    ],
)
def test_a_month_whose_calendar_year_is_in_doubt_is_refused(read, content):
    assert "Give each month its calendar year" in read.refusal(content)


def test_a_second_table_of_months_across_never_takes_the_first_ones(read):
    content = "Name,202301,202302,202303\nOut,1,2,3\nName,202304,202305,202306\nIn,4,5,6\n"
    assert "line 3, column 'Name': another table" in read.refusal(content)


def test_digits_may_be_grouped_in_lakhs(read):
    assert read('month,a\n2024-01,"12,34,567.5"\n') == {"a": {"2024-01": 1234567.5}}


def test_tables_side_by_side_never_share_the_first_ones_dates(read):
    rows = (f"{d},{a},{e},{b}\n" for (d, a, _), (e, _, b) in zip(ROWS, ROWS[::-1], strict=True))
    content = "Date,Out,Date.1,In\n" + "".join(rows)
    assert "hold different dates" in read.refusal(content)
    assert "hold different dates" in read.refusal(content, month_column="Date.1")
    assert read(content, month_column="Date.1", value_column="In") == {"In": rising(150)}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("month,a,b\n" + down("{d},{a},{b}") + "2024-04-01,0,0\n", "zeros of 2024-04 as data"),
        ("geo,month,value,unit\n" + down("HR,{d},{a},EUR").replace("EUR", "HRK", 5), "'unit' changes"),
        (
            "month,a\n" + "".join(f"{2021 + n // 12}-{n % 12 + 1},{n % 12 + 1}\n" for n in range(30)),
            "a sum from",
        ),
    ],
)
def test_values_that_may_not_be_comparable_get_a_note(read, content, words):
    read(content)
    assert words in read.notes
