def pytest_collection_modifyitems(items):
    """The slowest file goes first, so that the other workers can run the rest meanwhile."""
    items.sort(key=lambda item: item.path.name != "test_serve.py")
