# The testbed experiment of arXiv 2509.15778: out and back, too fast, and aimed past the upper limit of 1.22 rad.
format: 1
machine: testbed
moves:
  - {joints: {lift: 1.4}, duration: 7, per_joint: true}
  - {wait: 1}
  - {joints: {lift: 0.2}, duration: 7, per_joint: true}
