from benchmarks.planning.compare import Compare
from benchmarks.planning.scaling import Scaling
from benchmarks.planning.speed import Speed
from splatnav_ns.cli.runner import run

run({"speed": Speed, "scaling": Scaling, "compare": Compare})
