import gc
import os

from hypothesis import settings

os.environ.setdefault("OMP_NUM_THREADS", "1")  # the tests themselves run side by side

settings.register_profile("quick", max_examples=25, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


def pytest_collection_finish():
    """Models are made of many small objects, and the collector would keep looking through them."""
    gc.freeze()
    gc.set_threshold(50_000, 20, 10)


def pytest_configure():
    """IDAES makes its folder when it is first imported, and two workers would race to do so."""
    import idaes  # noqa: F401
