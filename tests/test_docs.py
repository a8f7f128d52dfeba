"""The README's commands and the manual's examples work."""

import re
import shlex
from pathlib import Path

from sim.faults import KINDS
from tests.harness import edit, ganbench

ROOT = Path(__file__).parents[1]


def read(name):
    return (ROOT / name).read_text(encoding="utf-8")


def test_the_readme_and_the_python_examples_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    commands = re.findall(r"^ganbench (.*)", read("README.md").partition("## Your own test")[2], re.MULTILINE)
    assert len(commands) == 6
    for command in commands:
        assert ganbench(*shlex.split(command, comments=True)).code == 0, command
        if command.startswith("init"):
            edit(Path("study/plan.toml"), {'"10 s"': '"10 min"'})
    for name in ("README.md", "docs/fits.md"):
        exec(re.search(r"```python\n(.*?)```", read(name), re.DOTALL)[1], {})
    assert "A08" in capsys.readouterr().out


def test_every_fault_that_can_be_injected_is_in_the_manual():
    assert [kind for kind in KINDS if f"`{kind}`" not in read("docs/simulator.md")] == []


def test_every_link_between_pages_leads_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]:
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            headings = re.findall(r"^#+ (.*)", read(page.parent / (name or page.name)), re.MULTILINE)
            assert not anchor or anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings], page
