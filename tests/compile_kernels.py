"""Fill the cache of kernels before the tests, or each of their processes would compile its own."""

from emla_bringup import Controller
from emla_lowlevel import Supervisor
from emla_model import load_machine
from emla_plant import Plant

crane = load_machine("crane")
plant = Plant(crane)
for block in (plant, Supervisor(crane, plant), Controller(crane)):
    block.warm_up()
