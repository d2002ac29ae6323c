from benchmarks.sensing.flights import Flights
from benchmarks.sensing.office import Office
from benchmarks.sensing.real_time import Endurance, Reaction
from splatnav_ns.cli.runner import run

if __name__ == "__main__":
    run({"flights": Flights, "reaction": Reaction, "endurance": Endurance, "office": Office})
