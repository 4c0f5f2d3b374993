"""Use each library that rdlab names, once. .ci/run gives this the lowest versions allowed."""

import contextlib
import socket
import subprocess
import sys
import tempfile
import urllib.request
from pathlib import Path

import meshio
import numpy as np
import xarray
from jupyter_client.manager import run_kernel

import rdlab as rd

DATA = Path(__file__).resolve().parents[1] / "tests" / "data"
RDLAB = (sys.executable, "-m", "rdlab")
PATIENCE = 300  # seconds
DECAY = rd.Problem(
    domain={"shape": "rectangle", "x": [0, 1], "y": [0, 1], "h": 0.5},
    parameters={"k": 1},
    species={"u": {"diffusion": 1, "reaction": "-k*u", "initial": "x"}},
    time={"end": 0.1, "step": 0.01, "save_every": 0.05},
    space={"order": 2},
)


def assert_decayed(mass: float, rate: float = 1) -> None:
    np.testing.assert_allclose(mass, 0.5 * np.exp(-0.1 * rate), rtol=1e-2)


def check_command_line() -> None:
    DECAY.save("decay.toml")
    for command in ("--help", "serve --help", "run decay.toml --out run.h5 --set parameters.k=1"):
        subprocess.run([*RDLAB, *command.split()], check=True, stdout=subprocess.DEVNULL)
    assert_decayed(rd.open("run.h5").integral("u"))


def check_exports() -> None:
    result = rd.open("run.h5")
    for suffix in ("csv", "png", "gif", "mp4", "html"):
        assert result.export(f"run.{suffix}").stat().st_size
    assert_decayed(meshio.read(result.export("run.vtu")).point_data["u"].mean())
    assert_decayed(float(xarray.load_dataset(result.export("run.nc"))["u"][-1].mean()))


def check_readers() -> None:
    plate = DECAY.replace({"domain": {"file": DATA / "plate-41.msh"}})
    assert len(rd.Simulation(plate).mesh)
    line = {"shape": "interval", "x": [0, 1], "h": 0.5}
    for model in ("toy.cellml", "toy.mmt", "decay.xml"):
        rd.Simulation(rd.Problem(domain=line, cell={"file": DATA / model}, time={"end": 1}))


def check_sweep() -> None:
    table = rd.sweep(DECAY, {"parameters.k": [2]}, workers=1, out="sweep", progress=False)
    assert_decayed(table["mass.u"][0], rate=2)
    table.picture().savefig("sweep.png")


def check_notebook() -> None:
    code = (
        "import rdlab as rd; result = rd.open('run.h5')\n"
        "display(result, result.problem, result.plot(edges=True), result.plot_history())\n"
        "display(rd.interact(result.problem, play=False), rd.explore(result.problem))"
    )
    messages = []
    with run_kernel() as kernel:
        kernel.execute_interactive(code, timeout=PATIENCE, output_hook=messages.append)
    errors = [message["content"] for message in messages if message["msg_type"] == "error"]
    assert not errors, errors


def check_server() -> None:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [*RDLAB, *f"serve decay.toml --address 127.0.0.1 --port {port} --no-show".split()]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert "The dashboard is at" in server.stdout.readline()
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            with direct.open(f"http://127.0.0.1:{port}/", timeout=PATIENCE) as page:
                assert b"<title>rdlab" in page.read()
        finally:
            server.terminate()


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        check_command_line()
        check_exports()
        check_readers()
        check_sweep()
        check_notebook()
        check_server()
    print("The lowest versions run, export, read, sweep, plot and serve.")


if __name__ == "__main__":
    main()
