from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The reference folder beside the checkout. Its data belongs to its publishers and is not shipped."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the reference data in ../shared is absent")
    return SHARED


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """The test workers already fill the cores, and BLAS threads would only fight them."""
    with threadpool_limits(1):
        yield
