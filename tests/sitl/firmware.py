"""Starting a SITL binary, with the parameters of one set-up."""

import fcntl
import os
import signal
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

PARAMETER_FILES = Path(__file__).parents[2] / "docs" / "parameters"
STATION_PORT, COMPANION_PORT, TRUTH_PORT = 14550, 14540, 19410

INDOORS = {
    "px4": {"EKF2_GPS_CTRL": 0, "SYS_HAS_GPS": 0, "SENS_EN_GPSSIM": 0, "EKF2_MAG_TYPE": 5, "EKF2_HGT_REF": 3},
    "ardupilot": {"GPS_TYPE": 0, "VISO_TYPE": 1, "COMPASS_USE": 0, "COMPASS_USE2": 0, "COMPASS_USE3": 0},
}
# PX4 believes no pose to better than 10 cm unless told to, and SIH's IMU is far noisier than its estimator assumes.
QUIET = {
    "EKF2_EVP_NOISE": 0.01,
    "EKF2_EVV_NOISE": 0.01,
    "EKF2_EVA_NOISE": 0.05,
    "EKF2_GYR_NOISE": 0.1,
    "EKF2_ACC_NOISE": 1,
}
# By default the estimate is carried over the last 0.2 s on that IMU alone, which leaves it 3 cm off the odometry.
PROMPT = {"EKF2_DELAY_MAX": 40, "EKF2_TAU_POS": 0.1, "EKF2_TAU_VEL": 0.1} | {
    f"EKF2_{sensor}_DELAY": 0 for sensor in ("RNG", "ASP", "OF", "AVEL")
}
SOURCES = {
    ("px4", "odometry"): {"EKF2_EV_CTRL": 15} | QUIET,
    ("px4", "vision"): {"EKF2_EV_CTRL": 11} | QUIET | PROMPT,
    ("ardupilot", "odometry"): {f"EK3_SRC1_{name}": 6 for name in ("POSXY", "VELXY", "POSZ", "VELZ", "YAW")},
}


def recommended(autopilot):
    """The manual's parameter file, as QGroundControl or Mission Planner would read it."""
    path = PARAMETER_FILES / {"px4": "px4.params", "ardupilot": "ardupilot.param"}[autopilot]
    rows = [line.replace(",", " ").split() for line in path.read_text().splitlines() if not line.startswith("#")]
    return {name: float(value) for name, value in (row[2:4] if autopilot == "px4" else row for row in rows)}


def parameters(autopilot, *, stock, positioning):
    estimator = {} if positioning == "gps" else INDOORS[autopilot] | SOURCES[autopilot, positioning]
    return ({} if stock else recommended(autopilot)) | estimator


def require_isolation():
    """These flights arm without asking, and a SITL listens on every interface."""
    others = [name for name, state in psutil.net_if_stats().items() if state.isup and name != "lo"]
    if others:
        raise RuntimeError(f"A SITL must have only loopback, not {others}. docs/autopilots.md gives the command.")


@contextmanager
def running(autopilot, binary, values, folder):
    """Yields the process, and the number to add to `COMPANION_PORT` and `TRUTH_PORT`."""
    require_isolation()
    binary = Path(binary).resolve()
    with _free_instance() as instance, (folder / "firmware.log").open("w") as log:
        command, variables = {"px4": _px4, "ardupilot": _ardupilot}[autopilot](binary, values, folder, instance)
        options = {"cwd": folder, "env": os.environ | variables, "stdin": subprocess.DEVNULL, "start_new_session": True}
        with subprocess.Popen(command, stdout=log, stderr=log, **options) as process:
            try:
                yield process, instance
            finally:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)


@contextmanager
def _free_instance():
    """PX4 names a socket file after its instance, so those in different network namespaces must differ too."""
    for instance in range(10):
        with (Path(tempfile.gettempdir()) / f"splatnav-sitl-{instance}.lock").open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            yield instance
            return
    raise RuntimeError("Ten SITLs are running already.")


def _px4(binary, values, folder, instance):
    variables = {f"PX4_PARAM_{name}": f"{value:g}" for name, value in values.items()}
    variables |= {"PX4_SYS_AUTOSTART": "10040", "PX4_SIMULATOR": "sihsim", "PX4_SIM_MODEL": "sihsim_quadx"}
    return [binary, "-d", "-i", str(instance), "-w", folder, binary.parents[1] / "etc"], variables


def _ardupilot(binary, values, folder, instance):
    airframe = binary.parents[3] / "Tools/autotest/default_params/copter.parm"
    values = {"BATT_CAPACITY": 100_000} | values  # mAh. The stock battery is flat after five minutes.
    (folder / "set-up.parm").write_text("".join(f"{name} {value:g}\n" for name, value in values.items()))
    ports = STATION_PORT, COMPANION_PORT + instance, TRUTH_PORT + instance
    links = [f"--serial{number}=udpclient:127.0.0.1:{port}" for number, port in enumerate(ports)]
    return [binary, "--model", "quad", "--wipe", "--defaults", f"{airframe},set-up.parm", *links], {}
