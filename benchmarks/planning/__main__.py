from benchmarks.planning.compare import Compare
from benchmarks.planning.evidence import Evidence
from benchmarks.planning.no_route import NoRoute
from benchmarks.planning.scaling import Scaling
from benchmarks.planning.seen import Seen
from benchmarks.planning.speed import Speed
from splatnav_ns.cli.runner import run

if __name__ == "__main__":  # Not in a worker process.
    run(
        {
            "speed": Speed,
            "seen": Seen,
            "scaling": Scaling,
            "no-route": NoRoute,
            "evidence": Evidence,
            "compare": Compare,
        }
    )
