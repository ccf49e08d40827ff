# Written by `emla init`. Try: emla run scenario.yaml --out run --payload 100
# `to` is a straight line to a point in the base frame, m. `joints` are in rad or m, and times in s.
format: 1
machine: machine.yaml
moves:
  - {to: [3.41, 0.237, 1.466], duration: 4}
  - {joints: {slew: 0.12, boom: 0.67, stick: -1, telescope: 0.578}, duration: 4}
  - {joints: {slew: 0, boom: 0.52, stick: -1.27, telescope: 0.45}, duration: 4}
  - {wait: 0.5}
