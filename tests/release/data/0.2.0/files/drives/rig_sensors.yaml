# A terminal for one actuator's load cell and stroke velocity sensor. The identity and the objects are those of
# emla's emulated terminal; the profile has not met a real one.
format: 1
vendor_id: 0x00000000
product_id: 0x454D0001
pdo_mapping: fixed
tpdo:
  - index: 0x1A00
    channels:
      - {index: 0x6000, sub_index: 1, type: float32, state_interface: force}
      - {index: 0x6000, sub_index: 2, type: float32, state_interface: velocity}
sm:
  - {index: 0, type: input, pdo: tpdo}
