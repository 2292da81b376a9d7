"""Files as people save them give the clean file's answer, or say why they cannot."""

import codecs
import csv
import datetime
import json
import warnings
import zipfile

import pytest
from support.tables import ROWS, UNITS, problem_of, repack, saved, text_of, with_numbers, workbook

import relmodels
from relmodels import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::relmodels.InputWarning", "ignore:.*nothing limits or minimises")

CLEAN = text_of(ROWS)
COMMAS = with_numbers(lambda x: str(x).replace(".", ","))
TITLE = [["Parts list, rev. 1.2"], ["Name:", "Cooling loop"], []]
FORMS = {
    "utf-8 mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "semicolons": text_of(COMMAS, ";"),
    "semicolons and points": text_of(ROWS, ";"),
    "tabs": text_of(ROWS, "\t"),
    "excel's unicode text": text_of(COMMAS, "\t").replace("\n", "\r\n").encode("utf-16"),
    "stated delimiter": "sep=;\n" + text_of(COMMAS, ";"),
    "quoted decimal commas": text_of(COMMAS),
    "percentages": CLEAN.replace("0.995", "99.5%").replace("0.98", "98 %"),
    "percentages with commas": text_of(COMMAS, ";").replace("0,995", "99,5%"),
    "per cent in the header": CLEAN.replace("reliability", "Reliability (%)")
    .replace("0.995", "99.5")
    .replace("0.98", "98")
    .replace("0.9,", "90,"),
    "thousands": CLEAN.replace("1200.5", '"1,200.50"'),
    "thousands by points": text_of(COMMAS, ";").replace("1200,5", "1.200,50 €"),
    "thousands by spaces": text_of(COMMAS, ";").replace("1200,5", "1\u202f200,5"),
    "currency and exponents": CLEAN.replace("450", "$450.00").replace("0.25", "2.5E-01"),
    "headers": text_of([[" UNIT ", "Reliability", "Copies_Min", "Max.  copies", "Cost ($)", "MASS\xa0"], *ROWS[1:]]),
    "row of measures": text_of([ROWS[0], ["", "-", "pcs", "pcs", "EUR", "kg"], *ROWS[1:]]),
    "title": text_of(TITLE + ROWS),
    "title and semicolons": "Parts, costs, masses, and so on\n" + text_of(COMMAS, ";"),
    "empty rows and columns": text_of([[], *(line for row in ROWS for line in (["", *row, ""], [""] * 8, []))]),
    "all quoted": text_of(ROWS, quoting=csv.QUOTE_ALL),
    "padded": text_of(ROWS, quoting=csv.QUOTE_ALL).replace(",", " , "),
    "comments and a repeated header": text_of([*ROWS[:2], ["# bought in", "see drawing"], ROWS[0], *ROWS[2:]]),
    "ranges": "unit,reliability,copies,cost,mass,notes\ncontrôleur,0.98,1 to 3,450,1.125,new\n"
    'heat exchanger,0.995,1-2,1200.5,24,\nby-pass,0.9,"[1, 3]",75,0.25,\n',
}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return relmodels.solve(problem_of(saved(tmp_path_factory.mktemp("clean"), CLEAN)))


def assert_same(path, clean):
    problem = problem_of(path)
    assert problem.units == UNITS
    assert relmodels.evaluate(problem, clean).blocks == clean.blocks


def test_the_clean_file_gives_the_optimum_by_enumeration(clean):
    feasible = [
        (1 - 0.02**a) * (1 - 0.005**b) * (1 - 0.1**c)
        for a in (1, 2, 3)
        for b in (1, 2)
        for c in (1, 2, 3)
        if 450 * a + 1200.5 * b + 75 * c <= 4000 and 1.125 * a + 24 * b + 0.25 * c <= 60
    ]
    assert (clean.status, clean.objective) == ("optimal", pytest.approx(max(feasible), abs=1e-14))


@pytest.mark.parametrize("form", FORMS)
def test_a_csv_file_in_any_form(form, clean, tmp_path):
    assert_same(saved(tmp_path, FORMS[form]), clean)


def test_windows_1252_is_read_with_a_warning_that_shows_the_guess(clean, tmp_path):
    with pytest.warns(InputWarning, match="line 2: .*Windows-1252.*contrôleur"):
        assert_same(saved(tmp_path, CLEAN.encode("cp1252")), clean)


def test_a_row_of_sums_is_skipped_with_a_warning(clean, tmp_path):
    with pytest.warns(InputWarning, match="row 5: the row 'Total'"):
        assert_same(saved(tmp_path, CLEAN + "Total,,,,1725.5,25.375\n"), clean)


def _as_percentage(sheet):
    sheet["B3"].number_format = "0.0%"
    sheet["B1"] = "reliability"


@pytest.mark.parametrize(
    ("rows", "edit"),
    [
        (ROWS, None),
        (with_numbers(str), None),
        (COMMAS, None),
        (TITLE + [[None, *row] for row in ROWS[:2]] + [[]] + [[None, *row] for row in ROWS[2:]], None),
        (ROWS, _as_percentage),
        (ROWS, lambda sheet: sheet.merge_cells("C2:C4")),
    ],
    ids=["clean", "numbers as text", "decimal commas as text", "title and gaps", "percent format", "merged"],
)
def test_a_workbook_in_any_form(rows, edit, clean, tmp_path):
    assert_same(workbook(tmp_path / "units.xlsx", edit, Tabelle1=rows, Tabelle2=[]), clean)


def test_shared_strings_and_saved_formulas_as_excel_writes_them(clean, tmp_path):
    rows = [ROWS[0], ["NAME", "=1-0.02", *ROWS[1][2:]], *ROWS[2:]]

    def as_excel(name, data):
        link = b'<Relationship Id="s" Type="a/sharedStrings" Target="strings.xml"/></Relationships>'
        data = data.replace(b"</Relationships>", link) if "workbook" in name else data
        data = data.replace(b't="inlineStr"><is><t>NAME</t></is>', b't="s"><v>1</v>')
        return data.replace(b"<v />", b"<v/>").replace(b"<v/>", b"<v>0.98000000000000009</v>")

    path = repack(workbook(tmp_path / "units.xlsx", units=rows), as_excel)
    with zipfile.ZipFile(path, "a") as archive:
        runs = "<r><t>contr</t></r><r><t>ôleur</t></r><rPh><t>phonetic guide</t></rPh>"
        archive.writestr("xl/strings.xml", f"<sst><si><t/></si><si>{runs}</si></sst>")
    assert_same(path, clean)


def test_the_zero_that_a_library_saves_for_a_formula_is_no_value(tmp_path):
    path = workbook(tmp_path / "units.xlsx", lambda sheet: sheet.cell(2, 5, "=400+50"), units=ROWS)
    repack(path, lambda _, data: data.replace(b"<v />", b"<v/>").replace(b"<v/>", b"<v>0</v>"))
    with pytest.raises(InputError, match="no saved value"):
        problem_of(path)
    repack(path, lambda _, data: data.replace(b'fullCalcOnLoad="1"', b""))
    assert problem_of(path).units["contrôleur"].uses["cost"] == 0


@pytest.mark.parametrize(
    ("value", "message"),
    [("=400+50", "no saved value"), ("#REF!", "#REF!"), (datetime.date(2024, 1, 4), "holds a date")],
)
def test_a_cell_with_no_number_is_never_zero(value, message, tmp_path):
    path = workbook(tmp_path / "units.xlsx", lambda sheet: sheet.cell(2, 5, value), parts=ROWS)
    with pytest.raises(InputError, match=rf"units.xlsx: sheet 'parts', row 2, column E \(cost\): .*{message}"):
        problem_of(path)


@pytest.mark.parametrize(
    ("table", "cost"),
    [
        ('unit,reliability,cost\na,0.9,"1,200"', 1200),
        ("unit;reliability;cost\na;0,9;1,200", 1.2),
        ("unit;reliability;cost\na;0,9;1.200", 1200),
        ("unit,reliability,cost\na,90%,1.200", 1.2),
        ("unit;reliability;cost\na;90%;1.200", None),
        ('unit,reliability,cost\na,90%,"1,200"', None),
        ("unit;reliability;cost\na;0,9;1,200\nb;0.9;7", None),
    ],
)
def test_the_table_settles_its_decimal_mark_or_says_that_it_cannot(table, cost, tmp_path):
    path = saved(tmp_path, table)
    if cost is None:
        with pytest.raises(InputError, match=r"row 2, column C \(cost\): '1.200' could be 1200 or 1\.200"):
            problem_of(path, limits={})
    else:
        assert problem_of(path, limits={}).units["a"].uses == {"cost": cost}


@pytest.mark.parametrize(
    "name", ["fuel pump", "pump-2", "Kühlmittelpumpe", "насос 1", "冷却ポンプ", "it's (a), b", "#1"]
)
def test_any_name_can_be_quoted_in_a_block(name, tmp_path):
    path = saved(tmp_path, text_of([["unit", "reliability"], [name, 0.9], ["b", 0.8]]))
    problem = relmodels.Problem(units=path, blocks={"system": f'parallel("{name}", b)'})
    assert relmodels.evaluate(problem).blocks["system"].reliability == pytest.approx(0.98)


DATA = {"blocks": {"system": "series('kühler')"}, "units": {"kühler": {"reliability": 0.75}}}
TEXTS = {
    "problem.toml": '[blocks]\nsystem = "series(\'kühler\')"\n[units]\n"kühler" = { reliability = 0.75 }\n',
    "problem.json": json.dumps(DATA, ensure_ascii=False, indent=1),
    "tree.xml": '<?xml version="1.0"?>\n<opsa-mef><define-fault-tree name="t">\n'
    '<define-gate name="top"><or><basic-event name="kühler"/></or></define-gate>\n'
    '<define-basic-event name="kühler"><float value="0.25"/></define-basic-event></define-fault-tree></opsa-mef>',
}


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings_apply_to_every_kind_of_file(name, encoding, tmp_path):
    path = saved(tmp_path, TEXTS[name].replace("\n", "\r\n").encode(encoding), name)
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always", InputWarning)
        evaluation = relmodels.evaluate(path)
    assert (list(evaluation.design), evaluation.blocks["system"].reliability) == (["kühler"], 0.75)
    assert bool(warned) == (encoding == "cp1252")


def test_no_warning_where_the_encoding_is_declared_or_does_not_matter(tmp_path):
    xml = TEXTS["tree.xml"].replace("?>", ' encoding="windows-1251"?>').replace("kühler", "насос")
    assert list(relmodels.evaluate(saved(tmp_path, xml.encode("cp1251"), "tree.xml")).design) == ["насос"]
    toml = "# Kühlung\n" + TEXTS["problem.toml"].replace("ü", "u")
    assert list(relmodels.load(saved(tmp_path, toml.encode("cp1252"), "problem.toml")).units) == ["kuhler"]


def test_a_curly_quote_is_pointed_out(tmp_path):
    with pytest.raises(InputError, match="line 2 has a curly quote"):
        relmodels.load(saved(tmp_path, "# “a”\ntitle = “Pumps”\n", "problem.toml"))
