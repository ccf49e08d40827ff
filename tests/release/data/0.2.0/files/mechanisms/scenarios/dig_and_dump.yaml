# The excavator draws its teeth along a trench, curls the bucket, and dumps beside it. Soil is only a weight here.
format: 1
machine: excavator
moves:
  - {joints: {boom: 0.1, stick: -1.0, bucket: -0.3}, duration: 4}
  - {to: [2.5, 0, -0.6], duration: 6}
  - {joints: {bucket: -1.9}, duration: 8}
  - {pick: 80}
  - {joints: {slew: 0.9, boom: 0.75, stick: -1.3}, duration: 7}
  - {joints: {bucket: 0.1}, duration: 10}
  - {pick: 0}
