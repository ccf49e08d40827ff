import pytest
from browser import open_browser


@pytest.fixture(scope="module")
def tab():
    with open_browser() as tab:
        yield tab
