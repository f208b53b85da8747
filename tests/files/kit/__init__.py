"""What the tests of file formats share."""

import pytest

pytest.register_assert_rewrite("kit.command", "kit.lines", "kit.realtime", "kit.samples")
