import pytest
import scipy.linalg  # noqa: F401 (loads SciPy's own BLAS)
from threadpoolctl import threadpool_info, threadpool_limits

from wmrepro.numerics.threads import blas_for


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_small_matrices_get_one_thread_and_the_setting_comes_back():
    with threadpool_limits(2, "blas"):
        before = blas_threads()
        with blas_for(5_000):
            assert blas_threads() == before
        with pytest.raises(KeyError), blas_for(300):
            with blas_for(10):
                pass
            assert blas_threads() <= {1}
            raise KeyError
        assert blas_threads() == before
