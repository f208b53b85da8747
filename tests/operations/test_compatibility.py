"""The protobuf interface keeps to its baseline, and the check notices when it does not."""

import shutil
import subprocess
import sys

import pytest

from rig.system import ROOT


def check(folder):
    command = [sys.executable, folder / "compatibility.py"]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def edited(tmp_path, old, new):
    folder = shutil.copytree(ROOT / "proto", tmp_path / "proto")
    path = folder / "pointsman/v1/dispatch.proto"
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    return folder


def test_the_interface_is_compatible_with_its_baseline():
    done = check(ROOT / "proto")
    assert done.returncode == 0, done.stderr


def test_an_addition_is_compatible(tmp_path):
    assert check(edited(tmp_path, "uint32 rank = 2;", "uint32 rank = 2; bool added = 99;")).returncode == 0


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("uint32 rank = 2;", ""),
        ("uint32 rank = 2;", "uint32 rank = 99;"),
        ("uint32 rank = 2;", "string rank = 2;"),
        ("uint32 rank = 2;", "uint32 place = 2;"),
        ("uint32 rank = 2;", "repeated uint32 rank = 2;"),
        ("returns (stream Proposal)", "returns (Proposal)"),
    ],
)
def test_a_breaking_change_is_refused(tmp_path, old, new):
    done = check(edited(tmp_path, old, new))
    assert done.returncode == 1
    assert "removed or changed" in done.stderr
