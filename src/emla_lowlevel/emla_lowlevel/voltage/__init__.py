"""The dq voltage law, and the prediction of currents that it rests on."""
