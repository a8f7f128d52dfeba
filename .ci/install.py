"""Installs ganbench as users do, outside the checkout, and tries `demo`, `init` and `serve`.

From a wheel, with each dependency at its lower bound; and from a git URL, with the newest, on Python 3.13 if found.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
import urllib.request
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PIP = ["-m", "pip", "--quiet", "--disable-pip-version-check"]
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}


def run(*command: object, cwd: Path) -> str:
    return subprocess.check_output([*map(str, command)], cwd=cwd, env=ENVIRONMENT, errors="replace")


def newest_python() -> str:
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    found = [*map(str, pyenv.glob("versions/3.13*/bin/python")), shutil.which("python3.13"), sys.executable]
    return next(filter(None, found))


def lower_bounds() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    return [each.replace(">=", "==") for each in project["dependencies"]]


def try_installed(label: str, python: str, folder: Path, *requirements: object) -> None:
    folder.mkdir()
    run(python, "-m", "venv", "env", cwd=folder)
    programs = folder / "env" / ("Scripts" if sys.platform == "win32" else "bin")
    run(programs / "python", *PIP, "install", "--no-compile", *requirements, cwd=folder)
    ganbench = programs / "ganbench"
    run(ganbench, "demo", cwd=folder)
    assert "B10 life" in (folder / "ganbench-demo/report.html").read_text(encoding="utf-8")
    run(ganbench, "init", "hard-switching", "study", cwd=folder)
    run(ganbench, "check", "study/plan.toml", cwd=folder)
    command = [str(programs / "python"), "-m", "bench", "serve", "ganbench-demo", "--port", "0"]
    with subprocess.Popen(command, cwd=folder, env=ENVIRONMENT, stdout=subprocess.PIPE, errors="replace") as server:
        try:
            address = re.findall(r"http://127[^/]*", server.stdout.readline())[0]
            fetch = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
            page = fetch(f"{address}/run/htgb-9V", timeout=60).read().decode()
            assert (files := re.findall(r'(?:src|href)="(/[^"]+\.(?:js|css)[^"]*)"', page))
            assert all(fetch(address + path, timeout=60).read() for path in ["/", "/metrics", *files])
        finally:
            server.kill()
    print(f"{label}, {run(programs / 'python', '-V', cwd=folder).strip()}: demo, init and serve work", flush=True)


def main() -> None:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        scratch = Path(name)
        source = shutil.copytree(ROOT, scratch / "source", ignore=shutil.ignore_patterns(".git", ".venv", ".*_cache"))
        for words in ("init -q -b main", "add -A", "-c user.name=ci -c user.email=ci@localhost commit -q -m source"):
            run("git", *words.split(), cwd=source)
        run(sys.executable, *PIP, "wheel", "--no-deps", source, cwd=scratch)
        (wheel,) = scratch.glob("*.whl")
        # The oldest releases have no wheels for newer Pythons.
        oldest = lower_bounds() if sys.version_info < (3, 12) else []
        try_installed(
            "From a wheel" + ", lower bounds" * bool(oldest), sys.executable, scratch / "a wheel", wheel, *oldest
        )
        try_installed("From git", newest_python(), scratch / "dépôt git", f"git+{source.as_uri()}")


if __name__ == "__main__":
    main()
