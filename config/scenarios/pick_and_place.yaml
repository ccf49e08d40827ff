# The crane reaches down for a load, lifts it clear, swings it across, turns it and sets it down.
format: 1
machine: crane
moves:
  - {to: [2.5, -0.8, 0.35], duration: 5}
  - {to: [2.4, -0.7, 1.2], duration: 4}
  - {to: [2.3, 0.9, 1.3], duration: 6}
  - {joints: {tool_roll: 0.2}, duration: 3}
  - {to: [2.5, 1.0, 0.5], duration: 4}
  - {wait: 0.5}
