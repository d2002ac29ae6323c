"""The paper's flight campaign, in simulation."""

import json
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from benchmarks.flight import report, sites
from benchmarks.flight.endurance import endure
from splatnav_ns.cli.runner import run
from splatnav_ns.files.atomic import make_folder, write_text
from splatnav_ns.flight import FlightSettings
from splatnav_ns.flight.settings import Scheme
from splatnav_ns.terminal import say

_KEYS = ("part", "trip", "scheme", "seed", "clock")


@dataclass(frozen=True, kw_only=True)
class Campaign:
    """Fly every flight that is not in OUTPUT/flights.jsonl yet, and tabulate them all in OUTPUT/report.md.

    The exit status is 1 if a splat-loc flight falls short of the target.
    """

    output: Path
    goals: int = 4
    """How many of the maze's four objects to fly to."""
    seeds: int = 10
    """Flights to each object under each scheme, at 1 m/s."""
    schemes: tuple[Scheme, ...] = ("splat-loc", "vio", "open-loop")
    fast_seeds: int = 3
    """Flights to each object at 1.5 m/s."""
    flat_flights: int = 20
    """Rows of flat_queries.csv to fly."""
    endurance_minutes: float = 10.0
    real_time: bool = True
    """Let the clock run free, as a real vehicle's does. Otherwise it keeps step, and the rates say little."""
    realistic: bool = False
    """Fly the vehicle of --sim-realistic, which needs a wider margin. Give each choice an output of its own."""
    margin: float = sites.MARGIN
    data: Path = sites.DATA

    def run(self) -> None:
        log = make_folder(self.output) / "flights.jsonl"
        rows = [json.loads(line) for line in log.read_text().splitlines()] if log.exists() else []
        flown = {tuple(row[key] for key in _KEYS) for row in rows}
        clock = "real time" if self.real_time else "lockstep"
        for part, site, trip, scheme, seed in self._flights():
            if (key := (part, trip, scheme, seed, clock)) in flown:
                continue
            row = dict(zip(_KEYS, key, strict=True)) | self._fly(part, site, trip, scheme, seed)
            if row["status"] == "interrupted":
                raise KeyboardInterrupt
            rows.append(row)
            with log.open("a") as file:
                file.write(json.dumps(row) + "\n")
            write_text(self.output / "report.md", report.table(rows))
            say(f"{part} {trip}, {scheme}, seed {seed}: {row['status']}, clearance {100 * row['clearance']:.1f} cm")
        print(report.table(rows))
        sys.exit(bool(report.misses(rows)))

    def _flights(self) -> Iterator[tuple[str, sites.Site, str, Scheme, int]]:
        maze = partial(sites.maze, margin=self.margin, realistic=self.realistic)
        if self.endurance_minutes > 0:  # First, so that no memory freed by other flights can hide a leak.
            yield "endurance", maze(1.0), f"{self.endurance_minutes:g} minutes", "splat-loc", 0
        parts = (("maze", 1.0, self.seeds, self.schemes), ("maze at 1.5 m/s", 1.5, self.fast_seeds, ("splat-loc",)))
        for part, v_max, seeds, schemes in parts:
            for repeat in range(seeds):
                for number, trip in enumerate(list(maze(v_max).trips)[: self.goals]):
                    for scheme in schemes:
                        yield part, maze(v_max), trip, scheme, 4 * repeat + number
        for number in range(self.flat_flights):
            yield "flat", sites.flat(self.data, self.margin, self.realistic), str(number), "splat-loc", number

    def _fly(self, part: str, site: sites.Site, trip: str, scheme: Scheme, seed: int) -> report.Row:
        if part == "endurance":
            return endure(site, self.endurance_minutes, self.real_time)
        settings = FlightSettings(radius=sites.RADIUS, margin=site.margin, scheme=scheme)
        with site.flight(trip, settings, seed, self.real_time) as flight:
            return site.judge(flight, flight.run())


if __name__ == "__main__":
    run(Campaign)
