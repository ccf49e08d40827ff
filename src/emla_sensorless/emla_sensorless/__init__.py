"""Force and velocity without sensors: physics (M2L) plus Gaussian processes on its residuals (PIK).

fit = fit_model(Log.from_columns(columns), actuator)
save_model(fit.model, "my_actuator.json")
predict(load_model("my_actuator.json"), torque, speed).mean
"""

from typing import TYPE_CHECKING

from emla_model._lazy import import_on_use

if TYPE_CHECKING:
    from emla_sensorless._estimator import PikEstimator
    from emla_sensorless._fitting import Fit, fit_model
    from emla_sensorless._log import Log
    from emla_sensorless._model import PikModel, load_model, save_model
    from emla_sensorless._predictor import Prediction, predict

__all__ = ["Fit", "Log", "PikEstimator", "PikModel", "Prediction", "fit_model", "load_model", "predict", "save_model"]
__getattr__ = import_on_use(__name__)
