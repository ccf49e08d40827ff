# An absolute encoder that is a slave of its own, with fixed process data. The identity and the unit are those of
# emla's emulated encoder; the profile has not met a real one.
format: 1
vendor_id: 0x00000000
product_id: 0x454D0406
pdo_mapping: fixed
tpdo:
  - index: 0x1A00
    channels:
      - {index: 0x6004, type: int32, state_interface: position, factor: 1.0e-7}
sm:
  - {index: 0, type: input, pdo: tpdo}
