"""The options that build a problem from an operator's own files."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from chargeyard.cli.groups import given_flags
from chargeyard.cli.output import STANDARD_OUTPUT, check_writable, write_file
from chargeyard.cli.reading import (
    ChargeOptions,
    DateOption,
    DayCount,
    PriceOptions,
    TableOptions,
    WithoutBlocks,
    ZoneOption,
    amount_option,
    days_of,
    file_option,
    note,
)

if TYPE_CHECKING:
    from chargeyard.formats.assemble import Order
    from chargeyard.model import Problem


@dataclass(frozen=True, kw_only=True)
class _Rules:
    """Fields of the fleet, and last that of the car park."""

    turnaround_minutes: Annotated[
        float | None, amount_option("MINUTES", "The least time between trips.")
    ] = None
    ready_minutes: Annotated[
        float | None, amount_option("MINUTES", "No charging for so long before a trip leaves.")
    ] = None
    reserve_percent: Annotated[
        float | None, amount_option("PERCENT", "A margin on each trip's energy.")
    ] = None
    full_recharge: Annotated[
        bool, Option("--full-recharge", help="Vehicles leave only when full.")
    ] = False
    uninterrupted: Annotated[
        bool, Option("--uninterrupted", help="One unbroken charge in each stay.")
    ] = False
    all_or_nothing: Annotated[
        bool, Option("--all-or-nothing", help="A session pays only when full.")
    ] = False


@dataclass(frozen=True, kw_only=True)
class Sheets:
    """What stands in for a problem file."""

    vehicles: Annotated[Path | None, file_option("A sheet of vehicles, in place of PROBLEM.")] = (
        None
    )
    trips: Annotated[Path | None, file_option("A sheet of trips, or a GTFS feed.")] = None
    sessions: Annotated[
        Path | None, file_option("A sheet of parked cars, in place of PROBLEM.")
    ] = None
    prices: Annotated[list[Path] | None, file_option("A price download or time-of-use table.")] = (
        None
    )
    limit_kw: Annotated[float | None, amount_option("KW", "The limit of the grid connection.")] = (
        None
    )
    limit_amps: Annotated[float | None, amount_option("A", "The same, on each phase.")] = None
    volts: Annotated[float | None, amount_option("V", "Phase to neutral. Default: 230.")] = None
    date: Annotated[str | None, DateOption] = None
    time_zone: Annotated[str | None, ZoneOption] = None
    save_problem: Annotated[
        Path | None, file_option("Write the problem that was built, as JSON.")
    ] = None
    days: DayCount = 1
    start: Annotated[str | None, Option(metavar="TIME", help="When the horizon starts.")] = None
    end: Annotated[str | None, Option(metavar="TIME", help="When the horizon ends.")] = None
    step_minutes: Annotated[int, Option(min=1, max=60, help="The length of a step.")] = 15
    site: Annotated[Path | None, file_option("The site, as JSON or YAML.")] = None
    circuits: Annotated[Path | None, file_option("A sheet of circuits.")] = None
    chargers: Annotated[Path | None, file_option("A sheet of chargers.")] = None
    base_load: Annotated[list[Path] | None, file_option("Other load. Several add up.")] = None
    solar: Annotated[list[Path] | None, file_option("What panels produce. Several add up.")] = None
    handover_minutes: Annotated[
        float | None, amount_option("MINUTES", "A charger's pause between two vehicles.")
    ] = None
    without_blocks: WithoutBlocks = False
    rules: _Rules = field(default_factory=_Rules)
    charges: ChargeOptions = field(default_factory=ChargeOptions)
    pricing: PriceOptions = field(default_factory=PriceOptions)
    tables: TableOptions = field(default_factory=TableOptions)

    def files(self) -> list[Path]:
        """Every file that these options name, so that no other output replaces one."""
        return [*self._inputs(), *filter(None, [self.save_problem])]

    def problem(self, path: Path | None) -> "Problem":
        """The problem in the file at `path`, or else the one that these options describe."""
        from chargeyard.formats.files import load_problem
        from chargeyard.model.errors import invalid

        if path is not None and (stray := [f for f in given_flags(self) if f != "--save-problem"]):
            cause = "builds a problem from sheets, and cannot change a problem file"
            raise invalid(stray[0], cause)
        if self.save_problem == STANDARD_OUTPUT:
            raise invalid("--save-problem", "needs a file, as standard output is for the plan")
        check_writable({"--save-problem": self.save_problem}, [path, *self._inputs()])
        if path is not None and path.suffix.lower() in (".csv", ".tsv", ".xlsx"):
            remedy = "give it as --vehicles, --trips or --sessions"
            raise invalid(str(path), f"is a sheet, not a problem file: {remedy}")
        if path is not None:
            problem = load_problem(path)
        else:
            from chargeyard.formats.assemble import assemble

            problem = assemble(self._order(), self.tables.reading())
        if self.save_problem:
            text = problem.model_dump_json(exclude_defaults=True, indent=2)
            write_file(self.save_problem, text + "\n")
        return problem

    def _inputs(self) -> list[Path]:
        work = (self.vehicles, self.trips, self.sessions, *(self.prices or ()))
        site = (self.site, self.circuits, self.chargers, self.charges.demand_charges)
        return list(filter(None, (*work, *site, *(self.base_load or ()), *(self.solar or ()))))

    def _order(self) -> "Order":
        from chargeyard.formats.assemble import Order
        from chargeyard.formats.site import load_site
        from chargeyard.model import Site

        site = load_site(self.site) if self.site else Site()
        zone = self.time_zone or (site.time_zone if "time_zone" in site.model_fields_set else None)
        self._check(zone)
        for name, value in (
            ("time_zone", zone),
            ("handover_minutes", self.handover_minutes),
            ("volts", self.volts),
        ):
            if value is not None:
                if name in site.model_fields_set and (own := getattr(site, name)) != value:
                    note(f"--{name.replace('_', '-')} {value} replaces the {own} of {self.site}")
                site = site.model_copy(update={name: value})
        return Order(
            days=days_of(self.date or "", self.days, zone or ""),
            vehicles=self.vehicles,
            trips=self.trips,
            sessions=self.sessions,
            prices=self.prices or (),
            circuits=self.circuits,
            chargers=self.chargers,
            base_load=self.base_load or (),
            solar=self.solar or (),
            site=site,
            limit_kw=self.limit_kw,
            limit_amps=self.limit_amps,
            start=self.start,
            end=self.end,
            step_minutes=self.step_minutes,
            without_blocks=self.without_blocks,
            terms=self.pricing.terms(),
            rules={name: value for name, value in asdict(self.rules).items() if value},
            charges=self.charges.charges(),
        )

    def _check(self, zone: str | None) -> None:
        """Refuse options that are missing, or that would have no effect."""
        from chargeyard.model.errors import Fault, InvalidInputError, invalid

        if not (self.vehicles or self.trips or self.sessions):
            raise invalid("", "give a problem file, or --vehicles and --trips, or --sessions")
        given, fleet_rules = given_flags(self), set(given_flags(self.rules)) - {"--all-or-nothing"}
        needed = ["--date", *([] if zone else ["--time-zone"])]
        if self.sessions:
            idle = {"--vehicles", "--trips", "--without-blocks", *fleet_rules}
        else:
            idle, needed = {"--all-or-nothing"}, ["--vehicles", "--trips", *needed]
        kind = "--sessions" if self.sessions else "--vehicles"
        faults = [
            Fault(flag, "is required to plan from sheets") for flag in needed if flag not in given
        ]
        faults += [Fault(flag, f"does not go with {kind}") for flag in given if flag in idle]
        for flag, paths in (("--base-load", self.base_load or []), ("--solar", self.solar or [])):
            if twice := [path for n, path in enumerate(paths) if path in paths[:n]]:
                note(f"{flag} {twice[0]} is given twice, and counts twice")
        if not self.prices:
            faults += [
                Fault(f, "needs --prices")
                for f in given_flags(self.charges) + given_flags(self.pricing)
            ]
        if faults:
            raise InvalidInputError(faults)
