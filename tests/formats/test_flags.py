"""No flag drops or overrides anything unseen, and messages stay short."""

import pytest

from tests.formats.support import DAY, EXAMPLES, built, csv_of, imported, per_kwh, refusal

CARS = "Arrival,Departure,Energy (kWh)\n08:00,12:00,9"


@pytest.fixture
def sessions(write):
    return lambda content, *flags: imported("sessions", write(content), *DAY, *flags)


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--set=max_charge_kw=11", "--set=power=22"], "both '11' and '22'"),
        (["--map=departure=Departure", "--map=departure=Arrival"], "both 'Departure' and"),
        (["--unit=energy_kwh=Wh"], "gives 'Energy (kWh)' in kWh, and no flag overrides that"),
        (["--decimal=point", "--decimal=comma"], "is given twice"),
        (["--date-order=trip=dmy"], "'trip' is not one of"),
    ],
)
def test_flags_that_contradict_each_other_or_the_file_are_refused(sessions, flags, said):
    assert said in refusal(sessions, CARS, *flags)


def test_a_unit_is_for_the_columns_that_state_none(write):
    chargers = ("--chargers", write("id,Power\nc,22000", "chargers.csv"))
    cars = ("--sessions", write("Arrival,Departure,kWh,Power (kW)\n08:00,12:00,9,11"))
    problem = built(*cars, *chargers, *DAY, "--unit=power=W")
    assert problem["site"]["chargers"][0]["max_kw"] == 22
    assert problem["parking"]["sessions"][0]["max_charge_kw"] == 11


def test_a_remedy_for_one_file_names_it_and_leaves_the_others_alone(write):
    cars = write("Arrival,Departure,kWh\n09.03.2027 08:00,09.03.2027 12:00,9", "cars.csv")
    prices = write("From (EST),To (EST),EUR/kWh\n03/08/2027 18:00,03/09/2027 18:00,0.2")
    flags = ["--sessions", cars, "--prices", prices, *DAY]
    assert "--date-order prices=mdy" in refusal(built, *flags)
    flags.append("--date-order=prices=mdy")
    assert "--file-time-zone prices=ZONE" in refusal(built, *flags)
    problem = built(*flags, "--file-time-zone=prices=Etc/GMT+5")
    assert problem["parking"]["sessions"][0]["arrival"] == "2027-03-09T07:00:00Z"
    assert per_kwh(problem["tariff"]) == [0.2]


def test_what_a_file_proves_holds_against_a_flag_for_all(write):
    table = "id;Arrival (UTC);Departure;kWh\nBär;3/9/2027 08:00;3/13/2027 12:00;1.500\nb;;;2.5"
    flags = (
        "--date-order=dmy",
        "--file-time-zone=Asia/Tokyo",
        "--decimal=comma",
        "--encoding=cp850",
    )
    files = ("--sessions", write(table), "--chargers", write("id,kW\nc,22", "chargers.csv"))
    (car,) = built(*files, *DAY, *flags, "--skip-bad-rows")["parking"]["sessions"]
    assert (car["id"], car["arrival"], car["energy_kwh"]) == ("Bär", "2027-03-09T08:00:00Z", 1.5)


def test_a_flag_that_replaces_a_files_figure_says_so(write):
    circuits = ("--circuits", write("Circuit,Limit (kW)\nmain,200", "circuits.csv"))
    notes = built("--sessions", write(CARS), *circuits, *DAY, "--limit-kw=250").notes
    assert "--limit-kw 250 replaces the 200 kW of 'main'" in notes


@pytest.mark.parametrize("lasting", ["0.5625", "1.5", "00:33:45"])
def test_a_duration_is_never_a_time_of_day(sessions, lasting):
    table = f"ConnectedTime,Started,Ended,kWh\n{lasting},2027-03-09 15:00,2027-03-09 15:34,2"
    for flags in ((), ("--map=date=Started",)):
        assert sessions(table, *flags)["sessions"][0]["arrival"] == "2027-03-09T14:00:00Z"
    lengths = f"Arrival,Duration,kWh\n00:10,{lasting},2"
    assert "holds durations" in refusal(sessions, lengths, "--map=departure=Duration")


def test_a_column_of_unread_moments_is_offered_as_the_start(sessions):
    table = "Begonnen,Start,End,kWh\n2027-03-09 15:00,00:20,16:00,2"
    assert "--map 'arrival=Begonnen'" in refusal(sessions, table)


def test_javascripts_dates_are_read_under_french_headers(sessions):
    def at(clock):
        return f"Tue Mar 09 2027 {clock}:00 GMT+0100 (heure normale d\u2019Europe centrale)"

    table = f"Borne;Date de début;Date de fin;L'énergie (Wh)\nA;{at('09:20')};{at('11:00')};4500"
    (car,) = sessions(table)["sessions"]
    assert (car["arrival"], car["energy_kwh"]) == ("2027-03-09T08:20:00Z", 4.5)


def test_sessions_may_have_year_month_and_day_apart(sessions):
    table = "Year,Month,Day,Start,End,kWh\n2027,3,9,08:00,09:00,4\n2027,3,10,08:00,09:00,5"
    assert [car["energy_kwh"] for car in sessions(table)["sessions"]] == [4]


def test_faults_of_one_kind_take_one_line(sessions):
    rows = [f"08:00,09:00,lots{n}x{n}" for n in range(369)] + ["08:00,,5"]
    table = csv_of("Arrival,Departure,kWh", rows)
    first, second, advice = refusal(sessions, table).splitlines()
    assert first.endswith("is not a number (369 alike: lines 2, 3, 4, 5, 6, ...)")
    assert "sheet.csv:371: 'Departure': is empty" in second
    assert "these 370 rows" in advice
    assert sessions(table, "--skip-bad-rows").notes.count("skipped") == 2


def test_faults_across_files_take_one_line_too(write):
    trips = write(csv_of("start,end,km,vehicle", [f"06:00,07:00,5,bus {n}" for n in range(40)]))
    said = refusal(built, "--vehicles", EXAMPLES / "vehicles.csv", "--trips", trips, *DAY)
    assert said.endswith("unknown vehicle 'bus 0' (40 alike: lines 2, 3, 4, 5, 6, ...)")
