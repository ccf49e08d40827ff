#!/bin/sh
# Have the `emla` on the PATH write one file of each kind, beside the inputs in the folder given. See pin.py.
set -eu
cd "$1"
export ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST

emla pik calibrate --actuator actuator.yaml --points 32 --out calibration
mv calibration/model.json .
emla init loader.urdf.xacro --cylinder boom --payload 100 --out loader
emla size --machine machine.yaml --joint lift --scenario scenario.yaml --settings sizing.yaml --model exact --out sized
emla run scenario.yaml --ros lockstep --out run
mv run/bag .
rm -r calibration run sized/report.html
