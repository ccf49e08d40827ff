# A terminal that gives a test rig's load emulator its set-point. The identity and the object are those of emla's
# emulated terminal; the profile has not met a real one.
format: 1
vendor_id: 0x00000000
product_id: 0x454D0002
pdo_mapping: fixed
rpdo:
  - index: 0x1600
    channels:
      - {index: 0x7000, sub_index: 1, type: float32, command_interface: load}
sm:
  - {index: 0, type: output, pdo: rpdo, watchdog: enable}
