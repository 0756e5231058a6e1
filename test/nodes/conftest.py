from importlib.util import find_spec

import pytest

from gp_sensing.deploy.supervisor import own_domain

collect_ignore_glob = [] if find_spec("rclpy") and find_spec("gp_sensing.msg") else ["*"]


@pytest.fixture
def rig(tmp_path):
    from ros import Rig

    with own_domain() as domain:
        rig = Rig(domain, tmp_path)
        yield rig
        rig.close()
    assert "Traceback" not in rig.log, rig.log
