"""The channels in a profile's data, for the tests that edit them."""


def outputs(data):
    return data["rpdo"][0]["channels"]


def inputs(data):
    return data["tpdo"][0]["channels"]
