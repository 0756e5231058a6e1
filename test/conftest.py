import os

import pytest
from hypothesis import settings

from gp_sensing.threads import keep_freed_memory, use_one_blas_thread

os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_STATIC_PEERS="")
use_one_blas_thread()
keep_freed_memory()
settings.register_profile("seeded", derandomize=True, max_examples=30, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _ros_home(tmp_path_factory, monkeypatch):
    """Nodes keep journals and logs there."""
    monkeypatch.setenv("ROS_HOME", str(tmp_path_factory.getbasetemp() / "ros"))
