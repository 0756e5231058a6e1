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


OLDEST = (
    "gp/test_committee gp/test_exact gp/test_online test_the_gradient test_bursts "
    "gp/test_pooling io/test_files io/test_tables planning/test_informative planning/test_zones "
    "test_the_demo_runs test_autopilot_degrees test_refine_corrects test_the_filter_sees_neither "
    "test_distances_follow test_the_embedding test_pooled_fusion_is"
)


def pytest_collection_modifyitems(items):
    for item in items:
        if any(part in item.nodeid for part in OLDEST.split()):
            item.add_marker("oldest")
