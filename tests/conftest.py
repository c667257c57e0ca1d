"""Fixtures that run a test once per mode."""

import pytest

pytest.register_assert_rewrite("support", "determinism", "explore_support")


@pytest.fixture(params=["parallel", "serial"])
def mode(request):
    return request.param


@pytest.fixture(params=["native", "parallel", "serial"])
def any_mode(request):
    return request.param
