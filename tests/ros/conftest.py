"""Each test here has a ROS domain of its own, which the processes that it starts inherit."""

import os

import pytest

from emla_tools.ros.domain import DOMAINS, free_domain

pytest.importorskip("rclpy")

# With ROS_DOMAIN_ID set, the tests keep to that domain and the nine after it.
_FIRST = os.environ.get("ROS_DOMAIN_ID")
_CHOICES = range(int(_FIRST), int(_FIRST) + 10) if _FIRST else DOMAINS


@pytest.fixture(scope="session")
def claim_domain():
    """A function that gives a context manager with a free domain, for a fixture that outlives one test."""
    return lambda: free_domain(_CHOICES)


@pytest.fixture(autouse=True)
def domain(claim_domain, monkeypatch):
    with claim_domain() as number:
        monkeypatch.setenv("ROS_DOMAIN_ID", str(number))
        yield number


@pytest.fixture
def ros(domain):
    """A node in the test's domain, with an executor: `ros.executor.spin_once(0.1)`."""
    from rclpy.executors import SingleThreadedExecutor

    from emla_tools.ros.client import open_node

    with open_node("test", "", domain) as node:
        executor = SingleThreadedExecutor(context=node.context)
        executor.add_node(node)
        yield node
        executor.shutdown()
