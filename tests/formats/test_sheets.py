"""Tables: what is read, what is asked, and what is refused."""

import io
import json
import zipfile

import openpyxl
import pytest

from tests.formats.support import BERLIN, DAY, EXAMPLES, built, imported, refusal

HEADER = "id,arrival,departure,energy_kwh\n"


@pytest.fixture
def sessions(write):
    def read(content, *flags):
        return imported("sessions", write(content), *DAY, *flags)

    return read


@pytest.fixture
def vehicles(write):
    def read(content, *flags):
        files = ("--vehicles", write(content), "--trips", EXAMPLES / "trips.csv")
        return built(*files, *DAY, "--set=kwh_per_km=1", *flags)["fleet"]["vehicles"]

    return read


def column(printed, name):
    return [session.get(name) for session in printed["sessions"]]


def saved(book):
    book.save(out := io.BytesIO())
    return out.getvalue()


@pytest.mark.parametrize(
    "spelling",
    [
        "2027-03-09T13:30:00Z",
        "2027/03/09 08:30:00-05",
        "2027-03-09 14:30:00.000 +0100",
        "Tue, 09 Mar 2027 13:30:00 GMT",
        "9-Mar-27 2:30 pm",
        "09.03.27 14.30",
        "9. März 2027, 14:30 Uhr",
        "20270309T143000",
        "2027-03-09 15:30 (EET)",
        "1804599000000",
        "46455.6041666667",
        "14h30",
        "1430",
    ],
)
def test_a_moment_may_be_spelled_in_many_ways(sessions, spelling):
    found = sessions(f'{HEADER}a,"{spelling}",2027-03-09 20:00,5')
    assert column(found, "arrival") == ["2027-03-09T13:30:00Z"]


def test_an_open_date_order_is_asked_for_unless_another_row_proves_it(sessions):
    table = HEADER + "a,03/09/2027 08:00,03/09/2027 09:00,5\n"
    assert "--date-order" in refusal(sessions, table)
    assert column(sessions(table, "--date-order=mdy"), "id") == ["a"]
    assert column(sessions(table + "b,03/13/2027 08:00,03/13/2027 09:00,5"), "id") == ["a"]
    mixed = table + "b,03/13/2027 08:00,13/03/2027 09:00,5"
    assert "'13/03/2027 09:00' has the day first" in refusal(sessions, mixed)


def test_an_open_decimal_mark_is_asked_for_unless_another_cell_proves_it(sessions):
    table = "arrival;departure;Wh\n08:00;09:00;1.500\n"
    assert "--decimal" in refusal(sessions, table)
    assert column(sessions(table, "--decimal=point"), "energy_kwh") == [0.0015]
    assert column(sessions(table + "08:00;09:00;2 000,5"), "energy_kwh") == [1.5, 2.0005]


def test_a_missing_unit_is_asked_for_unless_the_cells_name_it(sessions):
    table = "arrival,departure,energy\n08:00,09:00,500"
    assert "--unit energy_kwh=" in refusal(sessions, table)
    assert column(sessions(table, "--unit=energy_kwh=Wh"), "energy_kwh") == [0.5]
    assert column(sessions(table + " Wh"), "energy_kwh") == [0.5]


def test_a_repeated_hour_is_asked_for_and_a_skipped_one_refused(write):
    def read(day, *flags):
        table = write(f"{HEADER}a,{day} 02:30,{day} 08:00,5")
        return imported("sessions", table, "--date", day, *BERLIN, *flags)

    assert "--repeated-hour" in refusal(read, "2027-10-31")
    assert column(read("2027-10-31", "--repeated-hour=first"), "arrival") == [
        "2027-10-31T00:30:00Z"
    ]
    assert column(read("2027-10-31", "--repeated-hour=second"), "arrival") == [
        "2027-10-31T01:30:00Z"
    ]
    assert "does not exist" in refusal(read, "2027-03-28")


@pytest.mark.parametrize(
    ("table", "flags"),
    [
        ("UTCTransactionStart,UTCTransactionStop,kWh\n2027-03-08 23:30,2027-03-09 01:00,5", []),
        (
            "Start Date,Start Time Zone,End Date,End Time Zone,kWh\n"
            "2027-03-08 15:30,PST,2027-03-08 18:00,PDT,5",
            [],
        ),
        ("arrival,departure,kWh\n2027-03-08 23:30,2027-03-09 01:00,5", ["--file-time-zone=UTC"]),
        ("arrival,Duration (min),kWh\n00:30,90,5", []),
        (
            "Tag,Rein,Raus,Menge\n2027-03-09,00:30,02:00,5",
            ["--map=arrival=Tag+Rein", "--map=departure=raus", "--map=energy_kwh=Menge"],
        ),
    ],
)
def test_a_stay_is_placed_by_header_column_or_flag(sessions, table, flags):
    (found,) = sessions(table, *flags)["sessions"]
    assert (found["arrival"], found["departure"]) == (
        "2027-03-08T23:30:00Z",
        "2027-03-09T01:00:00Z",
    )


def test_bad_rows_are_all_listed_by_line_and_skipped_only_on_request(sessions):
    rows = ["a,08:00,09:00,5", "b,08:00,,5", "", "c,08:00,09:00,lots", "d,08:00,09:00,-1"]
    rows += ["a,08:00,09:00,5", "e,08:00,09:00,5,5"]
    table = "Title\n" + HEADER + "\n".join(rows)
    said = refusal(sessions, table)
    assert [line for line in range(12) if f"sheet.csv:{line}:" in said] == [4, 6, 7, 8, 9]
    assert "--skip-bad-rows" in said
    kept = sessions(table, "--skip-bad-rows")
    assert column(kept, "id") == ["a"]
    assert kept.notes.count("skipped") == 5


def test_rows_with_clock_times_keep_to_their_weekday_or_date(sessions):
    table = "id,{},arrival,departure,kWh\na,{},08:00,09:00,5\nb,{},08:00,09:00,5"
    dates = ("2027-03-09", "2027-03-13")
    assert column(sessions(table.format("Day", "Mon-Fri", "Saturday")), "id") == ["a"]
    assert column(sessions(table.format("Day", *dates)), "id") == ["a"]
    assert "--map 'date=Päivä'" in refusal(sessions, table.format("Päivä", *dates))
    assert column(sessions(table.format("Edited", *dates), "--map=date="), "id") == ["a", "b"]


def test_a_bad_row_of_another_day_is_no_obstacle(sessions):
    table = HEADER + "a,2027-03-08 08:00,,\nb,2027-03-09 08:00,2027-03-09 08:00,0"
    assert column(sessions(table), "departure") == ["2027-03-09T07:01:00Z"]


def test_the_notes_say_how_each_column_was_read(sessions):
    notes = sessions("Start;End;Energy (Wh);\x1b[2JDriver\n08:00;09:00;500;x").notes
    assert "'Start' -> arrival (in Europe/Berlin)" in notes
    assert "'Energy (Wh)' -> energy_kwh (Wh)" in notes
    assert "not used: '\\x1b[2JDriver'" in notes
    assert "--set max_charge_kw" in notes


@pytest.mark.parametrize(
    ("table", "flags", "said"),
    [
        ("id,foo,departure,kWh\na,1,2,3", [], "--map arrival=COLUMN"),
        (HEADER + "a,08:00,09:00,5", ["--map=value=Fare"], "--map value=Fare: no file has"),
        (HEADER + "a,08:00,09:00,5", ["--where=id=b"], "no row passes"),
        ("arrival,departure,kWh,kWh\n08:00,09:00,5,6", [], "could each be energy_kwh"),
        (
            "arrival,departure,kW\n08:00,09:00,5",
            ["--map=energy_kwh=kW"],
            "a unit of something else",
        ),
        (HEADER + 'a,08:00,09:00,"5\nb,08:00,09:00,5\n', [], "sheet.csv:2: a quotation mark"),
        (HEADER + "a,2027-03-09,2027-03-10,5", [], "no time of day"),
        (HEADER + "a,8.25,12.5,5", [], "decimal hours"),
        (HEADER + "a,2027-01-02 08:00,2027-01-02 09:00,5", [], "dates run from 2027-01-02"),
        (HEADER + "a,2027-03-09 08:00,2027-10-03 09:00,5", [], "day and month seem swapped"),
        (HEADER + "a,2027-03-09 08:00,09:00,5\nb,08:00,09:00,5", [], ":3: 'arrival': has no date"),
        (HEADER + "a,08:00,08:00,5", [], "is not after the start"),
        (HEADER, [], "holds no sessions"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", [], "neither text nor a workbook"),
    ],
)
def test_a_table_that_cannot_be_read_is_refused_with_its_cause(sessions, table, flags, said):
    assert said in refusal(sessions, table, *flags)


@pytest.mark.parametrize(
    ("name", "encoding", "flags"),
    [
        ("Åse Müller", "cp1252", []),
        ("Автобус", "cp1251", []),
        ("Białystok", "cp1250", []),
        ("公交", "gbk", ["--encoding=gbk"]),
    ],
)
def test_windows_code_pages_are_decoded(sessions, name, encoding, flags):
    assert column(sessions(f"{HEADER}{name},08:00,09:00,5".encode(encoding), *flags), "id") == [
        name
    ]


def test_vehicles_take_the_site_realism_columns(vehicles):
    table = (
        "Bus,Qty,kWh,SoC,kW,Min power (kW),mi/kWh,Charge curve,Tags,"
        "Available from,Available until\n"
        "007,2,300,80%,150,5,0.5,0:150 80:150 100:30,long; ramp,20:00,04:00"
    )
    first, second = vehicles(table)
    assert (first["id"], second["id"]) == ("007-1", "007-2")
    assert first["kwh_per_km"] == pytest.approx(2 / 1.609344)
    assert first["charge_curve"][-1] == {"percent": 100, "kw": 30}
    assert (first["min_charge_kw"], first["tags"]) == (5, ["long", "ramp"])
    assert (first["available_from"], first["available_until"]) == (
        "2027-03-09T19:00:00Z",
        "2027-03-10T03:00:00Z",
    )


def test_levels_that_may_be_fractions_are_asked_about(vehicles):
    table = "id,battery_kwh,SoC,max_charge_kw\na,300,0.8,150"
    assert "--unit initial_percent=" in refusal(vehicles, table)
    assert vehicles(table, "--unit=initial_percent=fraction")[0]["initial_percent"] == 80


def test_an_empty_battery_is_not_taken_for_a_diesel(vehicles):
    table = "id,Type,battery_kwh,max_charge_kw\nC,{},,\nb,Solo,300,150"
    assert "write diesel" in refusal(vehicles, table.format("Solo"), "--set=initial_percent=90")
    diesel, electric = vehicles(table.format("Diesel solo"), "--set=initial_percent=90")
    assert (diesel, electric["initial_percent"]) == ({"id": "C", "combustion": True}, 90)


def test_one_workbook_may_hold_several_sheets(write):
    book = openpyxl.Workbook()
    book.active.append(["Vehicle", "Fuel", "Tags"])
    book.active.append([12, "diesel"])
    for name, km in (("Monday", 10), ("Tuesday", 20)):
        book.create_sheet(name).append(["Start", "End", "km"])
        book[name].append([0.25, 1.0625, km])
    path = write(saved(book), "depot.xlsx")
    flags = ("--vehicles", path, "--trips", path, *DAY)
    assert "'Monday', 'Tuesday' could all be meant" in refusal(built, *flags)
    fleet = built(*flags, "--sheet=trips=tuesday")["fleet"]
    assert fleet["vehicles"] == [{"id": "12", "combustion": True}]
    assert [(t["end"], t["distance_km"]) for t in fleet["trips"]] == [("2027-03-10T00:30:00Z", 20)]


@pytest.mark.parametrize(("cell", "said"), [("#DIV/0!", "#DIV/0!"), ("=1+1", "never calculated")])
def test_a_failed_formula_is_not_an_empty_cell(sessions, cell, said):
    book = openpyxl.Workbook()
    book.active.append(["arrival", "departure", "kWh", "kW"])
    book.active.append(["08:00", "09:00", 5, cell])
    assert said in refusal(sessions, saved(book))


def test_a_workbook_that_is_damaged_or_would_exhaust_memory_is_refused(sessions):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    assert "the limit is 20,000,000 cells" in refusal(sessions, saved(book))
    assert "not a readable zip" in refusal(sessions, saved(book)[:4] + saved(book)[50:])
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("[Content_Types].xml", b" " * 65 * 2**20)
    assert "unpacks to 65 MiB" in refusal(sessions, out.getvalue())


def test_acn_sessions_take_delivered_energy_and_the_drivers_last_word(sessions):
    def at(clock):
        return f"Tue, 09 Mar 2027 {clock}:00 GMT"

    stay = {"connectionTime": at("08:00"), "disconnectTime": at("15:00"), "kWhDelivered": 8.125}
    inputs = [
        {"modifiedAt": at("09:00"), "kWhRequested": 30, "requestedDeparture": at("16:00")},
        {"modifiedAt": at("08:01"), "kWhRequested": 20, "requestedDeparture": at("12:00")},
    ]
    items = [stay | {"userInputs": None}, stay | {"userInputs": inputs}]
    document = json.dumps({"_meta": {}, "_items": items})
    found = sessions(document)
    assert column(found, "energy_kwh") == [8.125, 8.125]
    assert column(found, "expected_departure") == [None, "2027-03-09T16:00:00Z"]
    assert column(sessions(document, "--map=energy_kwh=kWhRequested"), "energy_kwh") == [8.125, 30]
