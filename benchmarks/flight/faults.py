"""Seeded missions with random faults: `python -m benchmarks.flight.faults --help`."""

import json
import sys
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from rich.progress import track

from benchmarks.flight.missions import draw, fly
from benchmarks.flight.report import Row
from benchmarks.flight.verdict import least_clearance, untruths
from splatnav_ns.cli.runner import run
from splatnav_ns.files.atomic import make_folder, write_text


@dataclass(frozen=True, kw_only=True)
class Faults:
    """Fly each mission that is not in OUTPUT/missions.jsonl yet, and sum them all up in OUTPUT/missions.md.

    The exit status is 1 if any touched something, overrode the pilot or reported what was not so.
    """

    output: Path
    missions: int = 1000
    first_seed: int = 0
    jobs: int = 1
    """Processes to fly them in."""

    def run(self) -> None:
        log = make_folder(self.output) / "missions.jsonl"
        rows = [json.loads(line) for line in log.read_text().splitlines()] if log.exists() else []
        seeds = sorted(set(range(self.first_seed, self.first_seed + self.missions)) - {row["seed"] for row in rows})
        with log.open("a", buffering=1) as file:
            for row in track(self._fly(seeds), "Flying", total=len(seeds), transient=True):
                rows.append(row)
                file.write(json.dumps(row) + "\n")
        write_text(self.output / "missions.md", text := summarize(rows))
        print(text)
        sys.exit(any(map(failures, rows)))

    def _fly(self, seeds: Sequence[int]) -> Iterator[Row]:
        if self.jobs <= 1:
            yield from map(judge, seeds)
        else:
            with ProcessPoolExecutor(self.jobs) as pool:
                yield from pool.map(judge, seeds)


def judge(seed: int) -> Row:
    began, mission = time.process_time(), draw(seed)
    flown = fly(mission)
    return {
        "seed": seed,
        "autopilot": mission.vehicle["autopilot"],
        "faults": [fault.kind for fault in mission.faults] + list((mission.order or ())[:1]),
        "status": flown.outcome.status if flown.outcome else "never ended",
        "message": flown.outcome.message if flown.outcome else "",
        "seconds": flown.ended,
        "clearance": least_clearance(flown),
        "overridden": int(flown.truth["overridden"][-1]),
        "untruths": untruths(mission, flown),
        "cpu_seconds": time.process_time() - began,
    }


def failures(row: Row) -> list[str]:
    return ["contact"] * (row["clearance"] <= 0) + ["overrode the pilot"] * bool(row["overridden"]) + row["untruths"]


def summarize(rows: Sequence[Row]) -> str:
    lines = [
        f"{len(rows)} missions: {sum(row['clearance'] <= 0 for row in rows)} with contact, "
        f"{sum(bool(row['overridden']) for row in rows)} that overrode the pilot, "
        f"{sum(bool(row['untruths']) for row in rows)} with an untrue status.",
        "",
        "| status | missions | least clearance (cm) |",
        "| --- | --- | --- |",
    ]
    for status, count in Counter(row["status"] for row in rows).most_common():
        least = min(row["clearance"] for row in rows if row["status"] == status)
        lines.append(f"| {status} | {count} | {100 * least:.1f} |")
    lines.append("")
    for row in filter(failures, rows):
        what = f"{row['autopilot']}, {', '.join(row['faults'])}, {row['status']}"
        lines.append(f"- Seed {row['seed']} ({what}): {'; '.join(failures(row))}.")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    run(Faults)
