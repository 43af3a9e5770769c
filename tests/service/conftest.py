import pytest

from support.service import Coordinator


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Coordinator(tmp_path_factory.mktemp("service"), "--workers", 2) as coordinator:
        yield coordinator
