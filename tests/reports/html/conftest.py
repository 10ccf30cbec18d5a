from tests.browsing import browser, tab  # noqa: F401
