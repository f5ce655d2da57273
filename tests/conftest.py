import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("long", settings.get_profile("seeded"), derandomize=False, max_examples=3000)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """Tests never touch the user's cache. CUTAWAY_TEST_CACHE keeps theirs between runs."""
    os.environ["CUTAWAY_CACHE"] = os.environ.get("CUTAWAY_TEST_CACHE") or str(
        tmp_path_factory.mktemp("cache")
    )


@pytest.fixture(scope="session")
def data():
    """The folder of real inputs beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("the real inputs in ../shared/data are absent")
    return folder


@pytest.fixture(scope="session")
def openvdb():
    """Makes Blender's OpenVDB importable."""
    import cutaway.scene  # noqa: F401


@pytest.fixture
def blender():
    """Real ``bpy`` with an empty scene and the add-on registered."""
    import bpy

    import cutaway

    bpy.ops.wm.read_factory_settings(use_empty=True)
    cutaway.register()
    return bpy


@pytest.fixture(scope="session")
def linux_zip(tmp_path_factory):
    """The extension for this Python, with its wheels. CUTAWAY_TEST_ZIP names one that is built already."""
    if built := os.environ.get("CUTAWAY_TEST_ZIP"):
        return Path(built)
    folder, python = tmp_path_factory.mktemp("zip"), sysconfig.get_python_version()
    tool = Path(__file__).resolve().parents[1] / "tools" / "build_zip.py"
    subprocess.run(
        [sys.executable, tool, "--platform=linux-x64", "--python", python, "-o", folder], check=True
    )
    return next(folder.glob("*.zip"))


@pytest.fixture(scope="session")
def program(request, tmp_path_factory):
    """Runs the real Blender with these arguments: in a profile with only the zip, or in an empty one."""
    if sys.version_info < (3, 13):
        pytest.skip("the real program has Python 3.13, so the run on Blender 5.2 tests it")
    if not (blender := os.environ.get("CUTAWAY_BLENDER")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("CUTAWAY_BLENDER names no Blender program")
    profiles = tmp_path_factory.mktemp("profiles")

    def run(*arguments, addon=True, cwd=None):
        profile = profiles / ("zip" if addon else "empty")
        profile.mkdir(exist_ok=True)
        own = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith(("PYTHON", "NUMBA_CACHE"))
        }
        own["BLENDER_USER_RESOURCES"] = str(profile)
        command = [blender, *map(str, arguments)]
        return subprocess.run(command, env=own, cwd=cwd, capture_output=True, text=True, timeout=900)

    archive = request.getfixturevalue("linux_zip")
    done = run("--command", "extension", "install-file", "--repo", "user_default", "--enable", archive)
    assert done.returncode == 0, done.stdout + done.stderr
    return run


@pytest.fixture
def benchmarks(monkeypatch):
    """Lets a test import the benchmarks' modules."""
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")
