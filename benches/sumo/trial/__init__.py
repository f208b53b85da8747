"""A trial of Pointsman's plans in Eclipse SUMO. `docs/sumo.md` describes the method."""

import sys
from pathlib import Path

# The daemon is driven with the rig of the operations tests.
sys.path.insert(0, str(Path(__file__).resolve().parents[3] / "tests/operations"))
