import pytest

import wmrepro as wm


@pytest.fixture(scope="session")
def traffic():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("WMREPRO_OFFLINE", "1")
        try:
            return wm.datasets.traffic()
        except wm.datasets.DataUnavailableError:
            pytest.skip("the traffic data are not on this machine; see docs/data.md")
