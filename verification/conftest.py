import pytest
from hypothesis import settings

from verification.properties.seeding import seeded

settings.register_profile("quick", seeded("tests", 25))
settings.register_profile("thorough", seeded("tests", 2000))


@pytest.fixture(scope="session")
def profile(request):
    return settings.get_profile(request.config.getoption("--hypothesis-profile") or "quick")
