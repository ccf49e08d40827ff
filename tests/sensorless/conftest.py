import pytest
from synthetic_logs import stepped

from emla_model.machine.actuator import load_actuator
from emla_sensorless import Log, fit_model, load_model


@pytest.fixture(scope="session")
def heavy():
    return load_actuator("heavy")


@pytest.fixture(scope="session")
def ideal():
    return load_actuator("ideal")


@pytest.fixture(scope="session")
def shipped(heavy):
    """The model of `heavy`."""
    return load_model(heavy.pik)


@pytest.fixture(scope="session")
def stepped_fit(heavy):
    return fit_model(Log.from_columns(stepped()), heavy)
