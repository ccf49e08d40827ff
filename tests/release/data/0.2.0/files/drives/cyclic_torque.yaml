# A CiA 402 drive in cyclic synchronous torque mode. It has run only against emla's emulated drives, never against a
# real one. For yours, change the identity, the units of position and speed and the brake's bit, and drop 0x2F00.
format: 1
vendor_id: 0x00000000
product_id: 0x454D0402
assign_activate: 0x0300
sdo:
  - {index: 0x6060, type: int8, value: 10}                 # cyclic synchronous torque
  - {index: 0x605A, type: int16, value: 6}                 # after a quick stop, hold with torque
  - {index: 0x60C2, sub_index: 1, type: uint8, value: 1}   # the cycle is 1 x 10^-3 s
  - {index: 0x60C2, sub_index: 2, type: int8, value: -3}
  - {index: 0x60FE, sub_index: 2, type: uint32, value: 1}  # the master works the brake
rpdo:
  - index: 0x1600
    channels:
      - {index: 0x6040, type: uint16}
      - {index: 0x6071, type: int16, command_interface: torque, factor: 1000, relative_to: rated_torque}
      - {index: 0x60FE, sub_index: 1, type: uint32, command_interface: release_brake, factor: -1, offset: 1}
      - {index: 0x2F00, type: uint32, command_interface: cycle}  # numbers the emulator's truth
tpdo:
  - index: 0x1A00
    channels:
      - {index: 0x6041, type: uint16}
      - {index: 0x603F, type: uint16}
      - {index: 0x6064, type: int32, state_interface: position, factor: 1.0e-7}
      - {index: 0x606C, type: int32, state_interface: motor_speed, factor: 1.0e-3}
      - {index: 0x6077, type: int16, state_interface: motor_torque, factor: 1.0e-3, relative_to: rated_torque}
      - {index: 0x6079, type: uint32, state_interface: bus_voltage, factor: 1.0e-3}
