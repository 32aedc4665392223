import pytest

from tests.driving import serving


@pytest.fixture(scope="session")
def url(browser):
    with serving() as address:
        yield address


@pytest.fixture
def user(visit, url):
    return visit(url)
