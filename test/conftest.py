import gc
import os
from itertools import pairwise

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


# The modules with the longest tests, the longest first.
SLOWEST = (
    "test_surveys test_no_gps test_schedules test_passing_faults links/test_team test_route "
    "test_changing test_localize test_faults test_drives test_simulate test_turning test_replay "
    "test_treatment test_compare"
)


def slowest_first(items, workers):
    """So that no core idles at the end. xdist deals each worker one stretch of the list, and one
    that runs out takes from the end of another's."""
    names = [f"{name}.py::" for name in SLOWEST.split()]

    def rank(item):
        return next((k for k, name in enumerate(names) if name in item.nodeid), len(names))

    ends = [len(items) * k // workers for k in range(workers + 1)]
    for start, end in pairwise(ends):
        items[start:end] = sorted(items[start:end], key=rank)


def pytest_collection_finish():
    gc.freeze()  # all that has been imported stays, so no collection need search it


def pytest_collection_modifyitems(items):
    if workers := int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 0)):
        slowest_first(items, workers)
    for item in items:
        if any(part in item.nodeid for part in OLDEST.split()):
            item.add_marker("oldest")


@pytest.fixture(scope="module")
def chromium():
    from browser import running_chromium

    with running_chromium() as browser:
        yield browser


@pytest.fixture
def tab(chromium):
    from browser import Tab

    tab = Tab(chromium)
    yield tab
    tab.close()


@pytest.fixture(params=["laptop", "tablet"])
def each_screen(request, chromium):
    from browser import TABLET, Tab

    options = {"viewport": TABLET, "has_touch": True} if request.param == "tablet" else {}
    tab = Tab(chromium, **options)
    yield tab
    tab.close()
