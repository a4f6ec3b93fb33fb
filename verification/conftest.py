import pytest
from hypothesis import settings

from verification.properties.catalogue import SEEDED

settings.register_profile("quick", SEEDED, max_examples=60)
settings.register_profile("thorough", SEEDED, max_examples=10_000)


@pytest.fixture(scope="session")
def profile(request):
    return settings.get_profile(request.config.getoption("--hypothesis-profile") or "quick")
