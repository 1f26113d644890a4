import os
import shutil
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest
from packaging.specifiers import SpecifierSet

ROOT = Path(__file__).parents[1]
SUPPORTED = SpecifierSet(tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["requires-python"])
INSTALL = "python -m pip install --constraint tested-versions.txt --editable"
DEMO = "wind-rllib train field --out runs/demo"

# Stands in for a Python of some version and, copied into .venv, for each program there. It logs its calls.
FAKE = """#!{python}
import os, shutil, sys

if sys.argv[1:2] == ["-c"]:
    sys.version_info, sys.executable = {version}, sys.argv[0]
    exec(sys.argv[2])
    sys.exit()
with open("calls", "a") as calls:
    print(os.path.basename(sys.argv[0]), *sys.argv[1:], file=calls)
if sys.argv[1:3] == ["-m", "venv"]:
    os.makedirs(".venv/bin")
    for name in "python pip wind-rllib ruff lint-imports mypy pytest mkdocs".split():
        shutil.copy(sys.argv[0], ".venv/bin/" + name)
sys.exit("pip" in sys.argv and os.path.exists("offline"))
"""

needs_make = pytest.mark.skipif(not shutil.which("make"), reason="needs make")


class Checkout:
    def __init__(self, folder):
        self.folder = folder
        for name in ("Makefile", "pyproject.toml", "tested-versions.txt"):
            shutil.copy(ROOT / name, folder)

    def python(self, minor):
        path = self.folder / f"python3.{minor}"
        path.write_text(FAKE.format(python=sys.executable, version=(3, minor, 0)))
        path.chmod(0o755)
        return f"./{path.name}"

    def make(self, target, minor=11, fails=False):
        """Give the commands that make ran."""
        calls = self.folder / "calls"
        calls.write_text("")
        done = subprocess.run(
            ["make", target, f"PYTHON={self.python(minor)}"],
            cwd=self.folder,
            env=os.environ | {"MAKEFLAGS": ""},
            capture_output=True,
            text=True,
        )
        self.errors = done.stderr.splitlines()
        assert bool(done.returncode) == fails, done.stderr
        return calls.read_text().splitlines()


@pytest.fixture
def checkout(tmp_path):
    return Checkout(tmp_path)


@needs_make
def test_the_demo_installs_no_tools_and_trains_the_field_preset_or_resumes_the_run_that_is_there(checkout):
    assert checkout.make("demo") == ["python3.11 -m venv .venv", f"{INSTALL} .", DEMO]
    (checkout.folder / "runs/demo").mkdir(parents=True)
    (checkout.folder / "runs/demo/config.yaml").touch()
    assert checkout.make("demo") == ["wind-rllib train --resume --out runs/demo"]


@needs_make
@pytest.mark.parametrize("target", ["install", "lint", "quick", "test", "docs"])
def test_the_tools_are_added_to_the_demos_environment_with_its_own_python(checkout, target):
    checkout.make("demo", minor=14)
    assert checkout.make(target, minor=9)[0] == f"{INSTALL} .[dev]"
    assert checkout.make("install") == []


@needs_make
def test_after_make_install_the_demo_installs_only_when_the_pins_change(checkout):
    assert checkout.make("install") == ["python3.11 -m venv .venv", f"{INSTALL} .[dev]"]
    assert checkout.make("demo") == [DEMO]
    for stamp in (checkout.folder / ".venv").glob("*installed"):
        os.utime(stamp, (1, 1))
    assert checkout.make("demo") == [f"{INSTALL} .", DEMO]
    assert checkout.make("install") == [f"{INSTALL} .[dev]"]


@needs_make
def test_an_install_that_failed_is_tried_again(checkout):
    (checkout.folder / "offline").touch()
    checkout.make("demo", fails=True)
    (checkout.folder / "offline").unlink()
    assert checkout.make("demo") == [f"{INSTALL} .", DEMO]


@needs_make
@pytest.mark.parametrize("minor", range(9, 17))
def test_make_refuses_in_one_line_the_pythons_that_the_package_refuses(checkout, minor):
    if f"3.{minor}" in SUPPORTED:
        assert checkout.make("demo", minor)[-1] == DEMO
        return
    assert checkout.make("demo", minor, fails=True) == []
    assert checkout.errors[:-1] == [  # the last line is make's own
        f"wind-rllib needs Python 3.11 to 3.14, but ./python3.{minor} is 3.{minor}. "
        "Name another, as in: make demo PYTHON=python3.14"
    ]


@needs_make
def test_an_environment_of_an_unsupported_python_is_named_as_the_cause(checkout):
    subprocess.run([checkout.python(10), "-m", "venv", ".venv"], cwd=checkout.folder, check=True)
    assert checkout.make("install", fails=True) == []
    assert ".venv/bin/python is 3.10. Delete .venv and name another" in checkout.errors[0]


def test_every_installed_pin_admits_debian_12s_python_and_the_newest_that_we_claim():
    lines = (ROOT / "tested-versions.txt").read_text().lower().replace("_", "-").splitlines()
    pins = {line.partition(";")[0] for line in lines}
    needs = {
        package.name: SpecifierSet(package.metadata.get("Requires-Python", ""))
        for package in metadata.distributions()
        if f"{package.name}=={package.version}".lower().replace("_", "-") in pins
    }
    assert not {
        name: str(need) for name, need in needs.items() if "3.11.2" not in need or "3.14.8" not in need
    }
