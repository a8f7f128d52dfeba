"""The example of docs/how-to/extending.md is installed as a user would, and run on a served supply."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bench
from tests.harness import edit, process, serving, status, write_plan

EXAMPLE = Path(__file__).parents[1] / "examples" / "ganbench-example"


def test_another_package_adds_a_driver_and_a_sequence(tmp_path):
    example, site = shutil.copytree(EXAMPLE, tmp_path / "example"), tmp_path / "site"
    install = ["install", "--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--target", site, example]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True, capture_output=True)
    wired = write_plan(tmp_path, station={', enable = "daq1/port0/line0"': ""}, kind="htrb", parts=1)
    with serving(wired, "shorted@1s", speed=1) as served:
        edit(example / "station.toml", {"TCPIP0::192.0.2.20::5025::SOCKET": served.addresses["supply"]})
        environment = os.environ | {"PYTHONPATH": str(site)}
        with process("run", example / "plan.toml", "--out", tmp_path / "run", "--yes", env=environment) as engine:
            assert engine.wait(60) == 0, engine.stderr.read()
        assert (served.truth["energized"], served.truth["errors"]) == (False, [])
    assert [(dut["status"], dut["criterion"]) for dut in status(tmp_path / "run")["duts"]] == [
        ("failed", "idss above 300 uA")
    ]
    assert bench.open_run(tmp_path / "run").readings().max().iloc[0] == pytest.approx(40 / 1e5, rel=0.3)
