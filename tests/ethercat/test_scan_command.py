"""`emla scan`, on emulated drives in a network of its own."""

import json

import pytest

from emla_model.machine.bundled import config_folder
from emla_model.machine.machine import load_machine


def test_scan_finds_the_cranes_drives(emla):
    done = emla("scan", "--bus", "emulated", "--json")
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    crane = load_machine("crane")
    assert found["differences"] == []
    assert {each["joint"]: each["encoder"] for each in found["slaves"]} == pytest.approx(
        dict(zip(crane.joint_names, crane.home, strict=True)), abs=1e-4
    )


@pytest.mark.slow
def test_scan_ends_with_status_1_if_the_bus_differs(emla, tmp_path):
    profile = tmp_path / "mine.yaml"
    profile.write_text((config_folder() / "drives/dq_voltage.yaml").read_text().replace("0x454D0402", "0x1234"))
    done = emla("scan", "--bus", "emulated", "--machine", "testbed", "--drives", profile)
    assert done.returncode == 1
    assert "emla emulated drive" in done.stdout
    assert "mine.yaml is for vendor 0x00000000, product 0x00001234" in done.stderr
