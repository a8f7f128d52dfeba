"""The qualification tests, electromigration and the staircases against the simulator's truth."""

import pytest

import bench
from tests.harness import ganbench, killed_and_resumed, read_truth, rehearse, status, write_plan
from tests.stepper import Stepper


def test_h3trb_logs_humidity_and_gives_bounds_by_lot_when_nothing_fails(tmp_path):
    run, truth, results = killed_and_resumed(tmp_path, "h3trb", "300h", parts=6, plan={'"1 min"': '"1 h"'})
    assert run.conditions()["humidity"].median() == pytest.approx(0.85, abs=0.002)
    assert [(row["lot"], row["parts"]) for row in results["qualification"]] == [
        ("L1", 2),
        ("L2", 2),
        ("L3", 2),
        ("all lots", 6),
    ]
    # χ²(0.6, 2) is 1.8326.
    total = results["qualification"][-1]
    assert (total["fit_upper"], total["ppm_upper"]) == pytest.approx(
        (1e9 * 1.8326 / 12_000, 1e6 * 1.8326 / 12), rel=1e-4
    )
    points = run.read_points()
    assert (points["stress_time_s"].unique() / 3600).round().tolist() == [0, 168, 500, 1000]
    for real, (_, measured) in zip(truth, points.tail(6).iterrows(), strict=True):
        assert {key: measured[key] for key in real["parameters"]} == pytest.approx(real["parameters"], rel=0.002)


def test_high_voltage_is_ramped(tmp_path):
    run = Stepper(write_plan(tmp_path, kind="htol", parts=1))
    supply, levels = run.world.instruments["supply"], []
    execute = supply.execute
    supply.execute = lambda line: (line.startswith("VOLT ") and levels.append(float(line[5:]))) or execute(line)
    run.run_until_stressed(1)
    assert [level for level in levels if level] == [20, 40, 60, 80, 100]


def test_a_part_that_fails_in_storage_has_failed_between_two_read_points(tmp_path):
    edits = {'"150 °C"': '"250 °C"', '"1 min"': '"1 h"'}
    run, _, _ = killed_and_resumed(tmp_path, "hts", "200h", plan=edits, parts=12, tolerance_s=0)
    failed = run.verdicts().query("status == 'failed'")
    spans = set(zip((failed["time_s"] / 3600).round(), (failed["time_end_s"] / 3600).round(), strict=True))
    assert len(spans) > 1 and spans <= {(0, 168), (168, 500), (500, 1000)}
    assert 1 < ganbench("fit", tmp_path / "run", "--json").json["shape"] < 4


def test_electromigration_fails_a_part_at_ten_percent_and_bypasses_it(tmp_path):
    run, truth, _ = killed_and_resumed(
        tmp_path, "electromigration", "200h", parts=4, plan={'"1 min"': '"1 h"'}, tolerance_s=7200
    )
    assert run.conditions()["supply_current_a"].dropna().to_numpy() == pytest.approx(2.9)
    assert all(real["failed_at_s"] for real in truth)


def test_a_voltage_rises_step_by_step_with_a_check_after_each(tmp_path):
    run, _, results = killed_and_resumed(tmp_path, "step-stress", "150s", parts=3, tolerance_s=0.1)
    conditions = run.conditions()
    volts = conditions.groupby(conditions["stress_time_s"] // 60)["supply_voltage_v"].median()
    assert volts.tolist()[:5] == [100, 120, 140, 160, 170]
    assert (run.read_points()["stress_time_s"].unique() / 60).round(1).tolist()[:5] == [0, 1, 2, 3, 4]
    assert sum(row["failed"] for row in results["steps"]) == 3


@pytest.mark.parametrize(("name", "unit", "size"), [("deflection", "mm", 1e-3), ("force", "0 N", 10)])
def test_the_operator_is_asked_for_each_bend_and_each_crack_gets_its_level(tmp_path, name, unit, size):
    levels = ", ".join(f'"{level}{unit}"' for level in (0, 2, 4, 6, 8))
    plan = write_plan(
        tmp_path, {'deflection = ["0 mm", "2 mm", "4 mm", "6 mm", "8 mm"]': f"{name} = [{levels}]"}, kind="bend-test"
    )
    run = rehearse(plan)
    assert read_truth(run)["errors"] == []
    for verdict, real in zip(status(run)["duts"], read_truth(run)["duts"], strict=True):
        expected = next((n for n in range(5) if 2 * n * size > real[f"cracks_at_{name}"]), None)
        assert (verdict["step"] if verdict["status"] == "failed" else None) == expected
    assert len(bench.open_run(run).events().query("message.str.startswith('step')")) == 5
