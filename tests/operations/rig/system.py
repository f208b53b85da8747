"""The binary under test, and waiting for things."""

import os
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

ROOT = Path(__file__).resolve().parents[3]
BINARY = Path(os.environ.get("POINTSMAN", ROOT / "target/release/pointsman")).resolve()
# The caller's own settings must not point a test at a daemon or a broker that is in use.
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith("POINTSMAN_")}
# Only a hang takes this long, even on a busy machine.
PATIENCE_S = 60.0

Json = dict[str, Any]
T = TypeVar("T")


def pointsman(*arguments: object, check: bool = True) -> subprocess.CompletedProcess[str]:
    command = [str(word) for word in (BINARY, *arguments)]
    done = subprocess.run(
        command, env=ENVIRONMENT, capture_output=True, text=True, timeout=PATIENCE_S, check=False
    )
    assert not check or done.returncode == 0, done.stderr
    return done


def edit(path: Path, old: str, new: str) -> None:
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def wait_for(what: str, look: Callable[[], T | None]) -> T:
    """The first true value that `look` gives."""
    deadline = time.monotonic() + PATIENCE_S
    while not (found := look()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return found
