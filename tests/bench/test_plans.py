"""`init`, `check`, and bad input."""

import os
import subprocess
import sys

import pytest

from tests.harness import ganbench, write_plan


def test_init_lists_the_kinds_and_never_overwrites(tmp_path):
    assert "htgb" in ganbench("init").out
    (tmp_path / "station.toml").write_text("mine", encoding="utf-8")
    assert ganbench("init", "htgb", tmp_path).code == 2
    assert [path.read_text(encoding="utf-8") for path in tmp_path.iterdir()] == ["mine"]


def test_check_says_what_is_switched_on_for_how_long_how_far_past_the_rating_and_the_disk(tmp_path):
    assert ganbench("init", "htgb", tmp_path, "--parts", 64).code == 0
    result = ganbench("check", tmp_path / "plan.toml")
    assert result.code == 0
    for words in ("64 x EPC2367", "0 to 8.5 V at 100 kHz", "1000 h", "rating of 6 V by 2.5 V (41.7 %)", "360,000 rows"):
        assert words in result.out


@pytest.mark.parametrize(
    ("edits", "words"),
    [
        ({'"8 mA"': '"50 nA"'}, "below what the chain can resolve, 3.8 uA"),
        ({'"8 mA"': '"1 A"'}, "where readings clip"),
        ({"jump = 10": 'shift = "1 %"'}, "for any part under 380 uA"),
    ],
)
def test_check_warns_of_a_criterion_that_the_chain_cannot_judge(tmp_path, edits, words):
    result = ganbench("check", write_plan(tmp_path, edits))
    assert (result.code, words in result.out) == (0, True)


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("plan", "gate_voltage", "gate_voltge", 'Did you mean "gate_voltage"?'),
        ("plan", "settle =", "setle =", 'Did you mean "settle"?'),
        ("plan", 'above = "8 mA"', 'abov = "8 mA"', 'Did you mean "above"?'),
        ("plan", '"8.5 V"', "8.5", "has no unit"),
        ("plan", '"8.5 V"', "8.5 V", "not valid TOML"),
        ("plan", '"8.5 V"', "“8.5 V”", "straight quotes"),
        ("plan", '"8.5 V"', '"85 V"', 'limits "gate" to 10 V'),
        ("plan", '"125 °C"', '"179 °C"', 'limits "oven" to 180 °C'),
        ("plan", '"125 °C"', '"125 K"', "at least 25 °C"),
        ("plan", '"100 kHz"', '"2 MHz"', 'limits "gate" to 1 MHz'),
        ("plan", '"50 %"', '"0.01 %"', "as a pulse width"),
        ("plan", '"50 %"', '"150 %"', "at most 100 %"),
        ("plan", '# load_current = "0.5 A"', 'load_current = "2 A"', 'limits "control" to 5 V'),
        ("plan", '"8 mA"', '"8 mV"', "is a voltage, not a current"),
        ("plan", '"1000 h"', '"1e9 h"', "the limit is"),
        ("plan", '"EPC2367"', '"EPC2376"', "Did you mean"),
        ("plan", '"station.toml"', '"elsewhere.toml"', "there is no file"),
        ("plan", '"A02"', '"a01"', "in slot 1 too"),
        ("plan", '8 = "A08"', '99 = "A08"', 'no slot "99"'),
        ("station", '"daq1/ai1"', '"daq1/AI0"', "already used by slots.1.channel"),
        ("station", '"daq1/port0/line1"', '"control/port0/line0"', "already used by interlock"),
        ("station", '"daq1/ai1"', '"daq1/ai9"', "not an analog input"),
        ("station", '"gate/1"', '"supply/2"', "not a generator output"),
        ("station", '"3.4 ohm", gain', '"3.4 ohm", gian', 'Did you mean "gain"?'),
        ("station", '"01F2A301"', '"1f2a300"', "has the same serial"),
        ("station", '"COM4"', '"com3"', "has the same address"),
        ("station", '"bk4055b"', '"bk4055"', 'Did you mean "bk4055b"?'),
        ("station", 'limits = { voltage = "10 V",', "limits = {", "limits.voltage is missing"),
        ("station", 'supply_voltage = "12 V"', 'supply_voltage = "18 V"', 'limits "supply" to 15 V'),
    ],
)
def test_bad_input_is_refused_by_file_line_and_cause_before_anything_happens(tmp_path, name, old, new, words):
    plan = write_plan(tmp_path, **{name: {old: new}})
    text = (tmp_path / f"{name}.toml").read_text(encoding="utf-8")
    lines = [number for number, line in enumerate(text.split("\n"), start=1) if new in line]
    result = ganbench("run", plan, "--sim", "--out", tmp_path / "run")
    assert result.code == 2
    assert words in result.err
    assert any(f"{name}.toml, line {number}:" in result.err for number in lines), result.err
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("fault", ["drop", "melt@1h", "drop:nobody@1h", "drop@1", "sag:gate@1h"])
def test_a_fault_that_cannot_be_injected_is_refused(tmp_path, fault):
    assert ganbench("run", write_plan(tmp_path), "--sim", "--fault", fault).code == 2


def test_a_folder_that_holds_a_run_and_a_users_station_are_left_alone(tmp_path):
    plan = write_plan(tmp_path)
    (tmp_path / "run.h5").write_bytes(b"six weeks")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert "already holds a run" in ganbench("run", plan, "--sim", "--out", tmp_path).err
    assert ganbench("sim", plan, "--station-out", tmp_path / "station.toml", "--truth", tmp_path / "t").code == 2
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_saved_by_notepad_read_the_same(tmp_path, encoding):
    plan = write_plan(tmp_path)
    expected = ganbench("check", plan)
    for path in tmp_path.iterdir():
        path.write_bytes(path.read_text(encoding="utf-8").replace("\n", "\r\n").encode(encoding))
    assert ganbench("check", plan) == expected


def test_a_users_own_part_record_sets_the_ratings(tmp_path):
    (tmp_path / "mine.toml").write_text('name = "X1"\n[ratings]\ngate_voltage = "7 V"\n', encoding="utf-8")
    assert "rating of 7 V by 1.5 V" in ganbench("check", write_plan(tmp_path, {'"EPC2367"': '"mine.toml"'})).out


def test_output_survives_a_legacy_console(tmp_path):
    plan = write_plan(tmp_path, {'"A01"': '"Ω試"', '"1000 h"': '"1 h"'})
    command = [sys.executable, "-m", "bench", "run", str(plan), "--sim"]
    done = subprocess.run(command, env=os.environ | {"PYTHONIOENCODING": "ascii"}, capture_output=True, check=False)
    assert (done.returncode, done.stderr) == (0, b"")


def test_words_from_a_fixed_list_take_any_letter_case(tmp_path):
    plan = write_plan(tmp_path, {'unisolated = "stop"': 'unisolated = "Stop"'}, {'"even"': '"EVEN"'})
    assert ganbench("check", plan).code == 0
