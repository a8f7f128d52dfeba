"""The shipped configuration and rules, with the real Prometheus on loopback."""

import json
import shutil
import socket
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.harness import QUICK, edit, process, rehearse, wait_for, write_plan
from tests.web.conftest import Server

SHIPPED = Path(__file__).parents[2] / "monitoring"

pytestmark = pytest.mark.skipif(not shutil.which("promtool"), reason="Prometheus is not installed")


def promtool(*args, **options):
    done = subprocess.run(["promtool", *map(str, args)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr


def test_each_rule_fires_when_it_should_and_not_before(tmp_path):
    def case(alert, series, quiet_at, firing_at):
        query = f'count(ALERTS{{alertname="{alert}", alertstate="firing"}}) or vector(0)'
        checks = [(at, 0) for at in quiet_at] + [(firing_at, 1)]
        return {
            "interval": "1m",
            "input_series": [{"series": name, "values": values} for name, values in series.items()],
            "promql_expr_test": [
                {"expr": query, "eval_time": at, "exp_samples": [{"labels": "{}", "value": n}]} for at, n in checks
            ],
        }

    failed, age = 'ganbench_parts{status="failed",run="r"}', 'ganbench_run_age_seconds{run="r"}'
    cases = [
        case("BenchSilent", {'up{job="ganbench"}': "1 1 0 1 0x5"}, ["3m"], "6m"),
        case("BenchSilent", {"ganbench_run_silent": "0 0 1x5"}, ["1m"], "4m"),
        case("BenchNotConfirmedSafe", {"ganbench_run_alarm": "0 0 1"}, ["1m"], "2m"),
        case("OutOfBand", {"ganbench_run_out_of_band": "0 0 1 0"}, ["1m", "3m"], "2m"),
        case("DiskLow", {"ganbench_disk_free_bytes": "9e9 9e9 1e9x9"}, ["5m"], "8m"),
        case("PartFailed", {failed: "1x100 2x100", age: "0x200"}, ["90m", "180m"], "110m"),
    ]
    (tmp_path / "cases.yml").write_text(
        json.dumps({"rule_files": [str(SHIPPED / "alerts.yml")], "tests": cases}), "utf-8"
    )
    promtool("test", "rules", tmp_path / "cases.yml")


@pytest.mark.long
def test_prometheus_watches_two_benches(tmp_path, server):
    config = shutil.copytree(SHIPPED, tmp_path / "config") / "prometheus.yml"
    rehearse(write_plan(tmp_path / "one", QUICK))
    plan = write_plan(tmp_path / "two", parts=2)
    with ExitStack() as stack, socket.socket() as spare:
        faulty = ("--speed", 1500, "--fault", "heater-loss@5min+100h")
        stack.enter_context(process("run", plan, "--sim", "--out", plan.parent / "run", *faulty))
        token = ("--token-file", config.with_name("token.txt"))
        one, two = (stack.enter_context(server(tmp_path / name, *token)) for name in ("one", "two"))
        promtool("check", "config", config)
        promtool("check", "metrics", input=one.ask("/metrics")[1])
        first, second = (each.url.removeprefix("http://") for each in (one, two))
        quick = {f"{key}_interval: 15s": f"{key}_interval: 1s" for key in ("scrape", "evaluation")}
        edit(config, quick | {"192.0.2.31:8731": first, "192.0.2.32:8731": second})
        spare.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{spare.getsockname()[1]}"
        spare.close()
        flags = [
            f"--config.file={config}",
            f"--storage.tsdb.path={tmp_path / 'data'}",
            f"--web.listen-address={address}",
        ]
        started = stack.enter_context(subprocess.Popen(["prometheus", *flags], stderr=subprocess.DEVNULL))
        stack.callback(started.kill)

        def alerts():
            try:
                code, text = Server(f"http://{address}", "", started).ask("/api/v1/alerts")
            except OSError:
                return set()
            found = json.loads(text)["data"]["alerts"] if code == 200 else []
            return {(each["labels"]["alertname"], each["labels"]["instance"]) for each in found}

        expected = {("PartFailed", first), ("OutOfBand", second)}
        wait_for(lambda: {each for each in alerts() if each[0] != "DiskLow"} == expected)
        one.process.kill()
        wait_for(lambda: ("BenchSilent", first) in alerts())
