"""The package works away from the checkout."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SHIPPED = "protcon", "core", "node", "coordinator", "eavesdropper", "pyproject.toml", "README.md"
PACKAGES = [
    "protcon",
    "protcon_coordinator",
    "protcon_core",
    "protcon_eavesdropper",
    "protcon_node",
]
PIP = sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"
OFFLINE = "--no-deps", "--no-index", "--no-build-isolation"


def run(*command, cwd):
    return subprocess.check_output(list(map(str, command)), cwd=cwd, text=True, timeout=120)


@pytest.fixture
def source(tmp_path):
    """A copy of the working tree, so that changes count before they are committed."""
    folder = tmp_path / "source"
    folder.mkdir()
    for name in SHIPPED:
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("*.pyc"))
        else:
            shutil.copy(ROOT / name, folder)
    return folder


def wheel(source):
    run(*PIP, "wheel", *OFFLINE, "--wheel-dir", source.parent, source, cwd=source)
    return next(source.parent.glob("*.whl"))


def git_url(source):
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    author = "-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=no"
    for step in (["init", "-q"], ["add", "."], ["commit", "-qm", "test"]):
        run("git", *author, *step, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("form", [wheel, git_url])
def test_an_installed_cluster_runs_outside_the_checkout(form, source, tmp_path):
    home = tmp_path / "venv"
    venv.create(home, symlinks=True)
    site = Path(sysconfig.get_path("purelib", "venv", {"base": home}))
    run(*PIP, "install", *OFFLINE, "--target", site, form(source), cwd=tmp_path)
    shutil.rmtree(source)
    assert sorted(path.parent.name for path in site.glob("*/py.typed")) == PACKAGES
    assert (site / "protcon/report/page.css").is_file()
    # The dependencies are borrowed. A path added this way has its own .pth files ignored, and one
    # of those is all that leads to the checkout.
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib") + os.linesep)
    python = home / "bin/python"
    where = run(python, "-c", "import protcon_node; print(protcon_node.__file__)", cwd=tmp_path)
    assert where.startswith(str(site))
    options = "cluster", "--graph", "ring:3", "--intercept", 0.5, "--json"
    summary = json.loads(run(python, site / "bin/protcon-node", *options, cwd=tmp_path))
    assert summary["status"] == "converged" and summary["protection"]
