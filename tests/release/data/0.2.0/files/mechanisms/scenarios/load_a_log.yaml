# The timber crane takes a log from the ground and lays it on its bunk. The controller is not told of the log.
# A grapple trails by its length times the acceleration over g, so the moves across are gentle.
format: 1
machine: timber_crane
moves:
  - {to: [3.9, -0.3, 0.3], duration: 7}
  - {pick: 150}
  - {to: [3.9, -0.3, 1.1], duration: 4}
  - {to: [3.3, 0.7, 1.3], rpy: [0, 0, 0.6], duration: 15}
  - {to: [3.3, 0.7, 0.7], duration: 3}
  - {wait: 3}
  - {pick: 0}
  - {to: [3.3, 0.7, 1.1], duration: 3}
