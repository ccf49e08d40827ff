# A CiA 402 drive with a vendor mode that takes dq voltages. It has run only against emla's emulated drives, never
# against a real one. No standard covers this mode: the objects marked "Everest" follow the dictionary of Novanta's
# Everest drives, and the identity and the other objects from 0x2000 to 0x5FFF are the emulator's own.
format: 1
vendor_id: 0x00000000
product_id: 0x454D0402
assign_activate: 0x0300
sdo:
  - {index: 0x2014, type: uint16, value: 0}                # voltage mode (Everest)
  - {index: 0x605A, type: int16, value: 6}                 # after a quick stop, hold with torque
  - {index: 0x60C2, sub_index: 1, type: uint8, value: 1}   # the cycle is 1 x 10^-3 s
  - {index: 0x60C2, sub_index: 2, type: int8, value: -3}
  - {index: 0x60FE, sub_index: 2, type: uint32, value: 1}  # the master works the brake
rpdo:
  - index: 0x1600
    channels:
      - {index: 0x6040, type: uint16}
      - {index: 0x2019, type: float32, command_interface: v_d}  # Everest
      - {index: 0x2018, type: float32, command_interface: v_q}  # Everest
      - {index: 0x60FE, sub_index: 1, type: uint32, command_interface: release_brake, factor: -1, offset: 1}
      - {index: 0x2F00, type: uint32, command_interface: cycle}  # numbers the emulator's truth
tpdo:
  - index: 0x1A00
    channels:
      - {index: 0x6041, type: uint16}
      - {index: 0x603F, type: uint16}
      - {index: 0x6064, type: int32, state_interface: position, factor: 1.0e-7}
      - {index: 0x606C, type: int32, state_interface: motor_speed, factor: 1.0e-3}
      - {index: 0x203C, type: float32, state_interface: i_d}  # Everest
      - {index: 0x203B, type: float32, state_interface: i_q}  # Everest
      - {index: 0x2F01, type: float32, state_interface: v_d}
      - {index: 0x2F02, type: float32, state_interface: v_q}
      - {index: 0x6079, type: uint32, state_interface: bus_voltage, factor: 1.0e-3}
