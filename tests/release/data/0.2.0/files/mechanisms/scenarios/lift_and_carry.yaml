# The elastic crane picks up a load that the controller is not told of, carries it across and sets it down.
format: 1
machine: elastic_crane
moves:
  - {to: [2.5, -0.8, 0.35], duration: 5}
  - {pick: 300}
  # Up and a little down again: friction changes sign and the load does not, so the controller can weigh it.
  - {to: [2.4, -0.7, 1.3], duration: 4}
  - {to: [2.4, -0.7, 1.0], duration: 2.5}
  - {to: [2.3, 0.9, 1.2], duration: 6}
  - {to: [2.5, 1.0, 0.5], duration: 4}
  - {wait: 1.5}
  - {pick: 0}
  - {to: [2.4, 0.9, 1.0], duration: 3}
