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
    "models/test_committee models/test_exact models/test_gosgp models/test_interface "
    "test_the_gradient test_bursts models/test_pooled results/test_files tables/test_reader "
    "planners/test_informative geometry/test_zones mission/test_samples test_released "
    "test_the_demo_runs test_autopilot_degrees test_refine_corrects test_the_filter_sees_neither "
    "test_distances_follow test_the_embedding test_pooled_fusion_is gp/test_linalg"
)


def pytest_collection_modifyitems(items):
    for item in items:
        if any(part in item.nodeid for part in OLDEST.split()):
            item.add_marker("oldest")
