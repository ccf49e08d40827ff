"""Profiles and bus files as data, for the tests that edit or write them."""

import yaml


def outputs(data):
    return data["rpdo"][0]["channels"]


def inputs(data):
    return data["tpdo"][0]["channels"]


def add_digital_inputs(data):
    inputs(data).append({"index": 0x60FD, "type": "uint32"})


def bus_file(folder, *slaves, **profiles):
    """The path of a bus file, beside which each keyword is a profile: `coupler=...` is coupler.yaml."""
    for name, data in profiles.items():
        (folder / f"{name}.yaml").write_text(data if isinstance(data, str) else yaml.safe_dump(data))
    (folder / "bus.yaml").write_text(yaml.safe_dump({"format": 1, "slaves": slaves}))
    return folder / "bus.yaml"


COUPLER = {"format": 1, "vendor_id": 2, "product_id": 0x1100}


def digital_inputs(count):
    """The profile of a terminal without a mailbox. Its inputs are 0x6000:01 and so on."""
    channels = [{"index": 0x6000, "sub_index": 1 + each, "type": "bool"} for each in range(count)]
    pdos = {"tpdo": [{"index": 0x1A00, "channels": channels}], "sm": [{"index": 0, "type": "input", "pdo": "tpdo"}]}
    return COUPLER | {"product_id": 0x1000 + count, "pdo_mapping": "fixed"} | pdos


def contact(kind, sub_index, active="high", **keys):
    """A switch on such a terminal."""
    return {"kind": kind, "index": 0x6000, "sub_index": sub_index, "active": active} | keys
