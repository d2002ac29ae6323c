"""The campaign's flights as a table."""

from collections.abc import Sequence
from statistics import mean, median
from typing import Any

from benchmarks.flight.sites import ARRIVAL

Row = dict[str, Any]

_COLUMNS = (
    "flights",
    "scheme",
    "clock",
    "arrived within 15 cm",
    "contacts",
    "goal error, median / worst (cm)",
    "true clearance, median / least (cm)",
    "pose error, mean / worst (cm)",
    "setpoints / fixes / replans, slowest flight (Hz)",
    "longest gap (ms)",
    "real-time factor, least",
)


def arrived(row: Row) -> bool:
    return row["status"] == "arrived" and row["goal_error"] <= ARRIVAL


def misses(rows: Sequence[Row]) -> list[str]:
    """The `splat-loc` flights that fall short of the target, and how."""
    found = []
    for row in rows:
        checks = {
            f"did not arrive ({row['status']})": not arrived(row),
            "touched an obstacle": row["clearance"] <= 0,
            f"replanned at {row['rates']['replans']:.1f} Hz": row["rates"]["replans"] < 5,
            f"left a gap of {1e3 * row['longest_setpoint_gap']:.0f} ms": row["longest_setpoint_gap"] > 0.1,
        }
        if row["scheme"] == "splat-loc" and any(checks.values()):
            faults = ", ".join(text for text, failed in checks.items() if failed)
            found.append(f"{row['part']} {row['trip']}, seed {row['seed']}, {row['clock']}: {faults}")
    return found


def table(rows: Sequence[Row]) -> str:
    groups: dict[tuple[str, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault((row["part"], row["scheme"], row["clock"]), []).append(row)
    lines = [_COLUMNS, ("---",) * len(_COLUMNS), *((*key, *_cells(group)) for key, group in groups.items())]
    text = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    for row in rows:
        if "memory_mb" in row:
            memory = ", ".join(f"{megabytes:.0f}" for megabytes in row["memory_mb"])
            text += (
                f"\nEndurance: {row['goals']} goals and {row['metres_flown']:.0f} m in {row['seconds']:.0f} s. "
                f"Resident memory every 30 s (MB): {memory}.\n"
            )
    return text + "".join(f"\nShort of the target: {miss}.\n" for miss in misses(rows))


def _cells(rows: Sequence[Row]) -> list[str]:
    def centimetres(typical: Any, key: str, extreme: Any, extreme_key: str | None = None) -> str:
        columns = ([100 * row[name] for row in rows if row[name] is not None] for name in (key, extreme_key or key))
        return " / ".join(
            f"{pick(values):.1f}" if values else "-" for pick, values in zip((typical, extreme), columns, strict=True)
        )

    return [
        f"{sum(map(arrived, rows))} of {len(rows)}",
        str(sum(row["clearance"] <= 0 for row in rows)),
        centimetres(median, "goal_error", max),
        centimetres(median, "clearance", min),
        centimetres(mean, "mean_pose_error", max, "max_pose_error"),
        " / ".join(f"{min(row['rates'][name] for row in rows):.1f}" for name in ("setpoints", "fixes", "replans")),
        f"{1e3 * max(row['longest_setpoint_gap'] for row in rows):.0f}",
        f"{min(row['real_time_factor'] for row in rows):.2f}",
    ]
